"""The kinds of filter: one package for each family, and in it one for each kind."""
