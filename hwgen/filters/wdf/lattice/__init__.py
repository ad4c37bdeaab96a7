"""The `lattice` kind."""
