"""The bit-true C model: its text, and the engine that runs it from Python."""
