"""Lagrange interpolation as a Farrow filter."""

import numpy as np

from hwgen.dsp.response import Floats


def lagrange(degree: int) -> Floats:
    """Row k multiplies delay**k, and the delay counts from the centre of the `degree + 1` taps."""
    # In half samples the positions are integers, so each coefficient is rounded only once.
    positions = range(-degree, degree + 1, 2)
    columns = []
    for own in positions:
        numerator, denominator = [1], 1
        for other in positions:
            if other != own:
                shifted = zip([0, *numerator], [*numerator, 0], strict=True)
                numerator = [2 * lower - other * same for lower, same in shifted]
                denominator *= own - other
        columns.append([coefficient / denominator or 0.0 for coefficient in numerator])
    return np.array(columns, dtype=float).T
