"""Synthesis, place and route, and board projects."""
