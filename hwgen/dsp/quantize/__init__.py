"""Searches for short or cheap coefficients that several families share."""
