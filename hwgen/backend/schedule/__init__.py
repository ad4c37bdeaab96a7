"""The pipeline stages and registers of a lowered graph, and their cost."""
