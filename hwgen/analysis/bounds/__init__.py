"""What is proved of a graph: its ranges, its error bound and its word lengths."""
