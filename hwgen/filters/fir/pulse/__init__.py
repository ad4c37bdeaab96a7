"""Raised-cosine, root-raised-cosine and Gaussian pulses."""
