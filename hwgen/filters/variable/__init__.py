"""Linear-phase FIR filters that are tuned at run time."""
