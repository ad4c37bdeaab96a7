"""The `iir_delay` kind."""
