"""One module for each `kind`: its spec keys and its recipe."""
