"""Ranges, error bounds and word lengths of a graph."""
