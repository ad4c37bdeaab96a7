"""The `step_adaptive` kind."""
