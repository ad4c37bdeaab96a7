"""Signals in WAV, NPY and text files, read and written a block at a time."""
