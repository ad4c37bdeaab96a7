"""The `allpass_delay` kind."""
