"""The `farrow` kind."""
