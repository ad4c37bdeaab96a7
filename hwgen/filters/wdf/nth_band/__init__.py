"""The `nth_band` kind."""
