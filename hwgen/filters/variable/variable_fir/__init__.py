"""The `variable_fir` kind."""
