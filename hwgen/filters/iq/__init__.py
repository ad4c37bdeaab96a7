"""Recursive filters for I/Q signals, made by rotating a real prototype."""
