"""Recursive filters in second-order sections or in state space."""
