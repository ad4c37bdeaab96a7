"""The `complex_iir` kind."""
