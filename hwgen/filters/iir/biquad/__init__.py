"""The `biquad` kind."""
