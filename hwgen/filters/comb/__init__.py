"""Filters made of combs and integrators, whose cost does not grow with their length."""
