"""The `cic` kind."""
