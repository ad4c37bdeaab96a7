"""The `variable_notch` kind."""
