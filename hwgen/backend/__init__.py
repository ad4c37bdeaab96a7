"""The back end, which turns a sized graph into HDL and never changes a bit."""
