"""Filtering a signal file with a core, bit-true and in constant memory."""
