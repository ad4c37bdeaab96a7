"""The `resampler` kind."""
