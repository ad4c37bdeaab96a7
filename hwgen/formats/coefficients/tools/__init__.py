"""Readers of the files that particular tools write."""
