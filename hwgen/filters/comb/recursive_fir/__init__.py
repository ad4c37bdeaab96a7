"""The `recursive_fir` kind."""
