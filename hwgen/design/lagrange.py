"""Lagrange interpolation as a Farrow filter."""

from fractions import Fraction

import numpy as np

from hwgen.design.response import Floats


def lagrange(degree: int) -> Floats:
    """Row k multiplies delay**k, and the delay counts from the centre of the `degree + 1` taps."""
    positions = [tap - Fraction(degree, 2) for tap in range(degree + 1)]
    columns = []
    for own in positions:
        polynomial = [Fraction(1)]
        for other in positions:
            if other != own:
                shifted = zip([Fraction(0), *polynomial], [*polynomial, Fraction(0)], strict=True)
                polynomial = [(lower - other * same) / (own - other) for lower, same in shifted]
        columns.append(polynomial)
    return np.array(columns, dtype=float).T
