"""The golden model, which runs a graph in exact integer arithmetic."""
