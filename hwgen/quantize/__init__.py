"""Real coefficients in, short coefficients that still meet the spec out."""
