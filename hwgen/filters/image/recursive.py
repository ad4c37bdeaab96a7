"""Recursive 2-D filters by substitution: from a 1-D section, or from an analog 2-D function."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from hwgen.dsp.plane import PlaneFilter
from hwgen.dsp.response import Floats

Bilinear = Sequence[Sequence[float]]
"""Rows (k, a, b) of the substitution s = sum of k (z + a) / (z + b)."""


def fractional_shift(t: float) -> Floats:
    """In rising powers of z. Over its own reverse, it is an all-pass near z**t."""
    if abs(t) < 1e-9:
        return np.ones(1)  # The formula's double root at z = -1 cancels.
    return np.array([1 - t + 0.4 * t * t, 2 - 0.8 * t * t, 1 + t + 0.4 * t * t])


def oriented(section: Floats, angle: float) -> PlaneFilter:
    """Near H(w1 cos(angle) + w2 sin(angle)), for a second-order section H in scipy's layout and an
    angle from 0 to pi / 2. Each delay of H becomes a product of two all-passes."""
    from scipy.signal import convolve2d

    delayed = np.outer(fractional_shift(math.cos(angle)), fractional_shift(math.sin(angle)))
    now = delayed[::-1, ::-1]
    powers = [convolve2d(*pair) for pair in ((now, now), (now, delayed), (delayed, delayed))]
    b, a = np.tensordot(np.reshape(section, (2, 3)), powers, 1)
    return PlaneFilter(b / a[0, 0], a / a[0, 0])


def gyrator_network(number: int, g: float) -> tuple[Floats, Floats]:
    """The numerator and denominator of a doubly terminated network with the gyrator constant `g`.
    Entry [i, j] multiplies s1**i s2**j."""
    constant, linear, square = np.array(_NETWORKS[number])
    numerator, denominator = constant + g * linear + g * g * square
    return numerator, denominator


_NONE = [[0, 0, 0]] * 3
_NETWORKS = {
    1: (
        ([[2, 0.7, 0], [0.7, 0.23, 0], [0, 0, 0]], [[3, 1, 0], [2.8, 0.92, 0], [0.72, 0.24, 0]]),
        ([[2, 0.7, 0], [4.2, 1.5, 0], [1.5, 3.1, 0]], _NONE),
        (
            [[2, 4.2, 1.5], [4.2, 9.1, 3], [1.5, 0.5, 1]],
            [[3, 4.4, 1.4], [6.4, 9.6, 3], [2.1, 3.2, 1]],
        ),
    ),
    2: (
        (
            [[2, 0.68, 0], [0.68, 0.22, 0], [0, 0, 0]],
            [[1.6, 16, 4.4], [16, 15, 3.9], [4.4, 3.4, 1]],
        ),
        ([[6, 8.8, 2.8], [8.8, 12, 3.4], [2.8, 3.4, 1]], _NONE),
        (_NONE, [[6, 8.8, 2.8], [8.8, 12, 3.4], [2.8, 3.9, 1]]),
    ),
}


def bilinear_templates(
    numerator: Floats, denominator: Floats, down: Bilinear, across: Bilinear
) -> tuple[Floats, Floats]:
    """b and a, not yet divided by a[0, 0]."""
    shape = np.maximum(numerator.shape, denominator.shape)
    rows, columns = _powers(down, shape[0]), _powers(across, shape[1])
    b, a = (rows[: len(t)].T @ t @ columns[: t.shape[1]] for t in (numerator, denominator))
    return b, a


def _powers(terms: Bilinear, count: int) -> Floats:
    """Row p is s**p, times the denominator of s**(count - 1), in powers of 1 / z."""
    top, bottom = np.zeros(1), np.ones(1)
    for k, a, b in terms:
        top = np.convolve(top, [1, b]) + np.convolve(bottom, [k, k * a])
        bottom = np.convolve(bottom, [1, b])
    factors = ([top] * p + [bottom] * (count - 1 - p) for p in range(count))
    return np.array([reduce(np.convolve, each, np.ones(1)) for each in factors])
