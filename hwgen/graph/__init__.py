"""The fixed-point dataflow graph and the models that run it."""
