"""Passes that share hardware in time: folding, TDM channels and RAM."""
