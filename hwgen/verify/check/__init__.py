"""The checks that a simulation's trace must pass."""
