"""Formats, rounding, overflow, coefficient quantizers and signed digits."""
