"""The search for the integer FIR taps that meet a spec with the fewest adders."""
