"""The search for the FIR taps that take the fewest adders."""
