"""Coefficients in, graph out."""
