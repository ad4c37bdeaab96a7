"""The simulators, and the benches that drive a core in them."""
