"""Lowering, which splits each node into single adders, shifts and multipliers."""
