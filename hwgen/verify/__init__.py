"""Checks of the RTL against the golden model, and of the model against the mathematics."""
