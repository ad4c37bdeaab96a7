"""The `fir` kind."""
