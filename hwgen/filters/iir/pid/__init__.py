"""The `pid` kind: a controller whose integrator is exact, and stops at the output's limits."""
