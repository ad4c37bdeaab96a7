"""Floating-point filter maths. Frequencies are fractions of Nyquist."""
