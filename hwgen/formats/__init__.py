"""Coefficient and signal files."""
