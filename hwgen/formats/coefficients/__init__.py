"""Coefficient files: one module for each format, and their detection and export."""
