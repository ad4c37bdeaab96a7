"""The `state_space` kind."""
