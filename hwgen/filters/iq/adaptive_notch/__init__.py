"""The `adaptive_notch` kind."""
