"""Fractional delays and resamplers."""
