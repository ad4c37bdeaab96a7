"""Polynomial roots to the precision of a float, however close together they lie.

`numpy.roots` answers for a polynomial that differs in the last digits, and the clustered poles of
a narrow filter then move far enough to change its response. Here the polynomial is evaluated in
integers, with no rounding.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm

import numpy as np

_MOST_EVALUATIONS = 4000


def exact_value(coefficients: Sequence[Fraction], point: complex) -> complex:
    """The polynomial, highest power first, rounded once."""
    real, imag, scale = _scaled_value(*_as_integers(coefficients), point)
    return complex(real / scale, imag / scale)


def precise_roots(coefficients: Sequence[Fraction]) -> list[complex]:
    """By Aberth's iteration. The work is bounded, so the caller checks the result."""
    degree = len(coefficients) - 1
    codes, _ = _as_integers(coefficients)
    slopes = [code * (degree - index) for index, code in enumerate(codes[:-1])]
    roots = np.roots([float(value) for value in coefficients]).astype(complex)
    # Estimates that are equal, or symmetric about the real axis, would stay so.
    roots = (roots + 1e-30) * (1 + 1e-6 * np.exp(1j * np.arange(1, degree + 1)))
    moving = list(range(degree))
    for _ in range(_MOST_EVALUATIONS):
        if not moving:
            break
        index = moving.pop(0)
        root = complex(roots[index])
        p, q, scale = _scaled_value(codes, 1, root)
        r, s, slope_scale = _scaled_value(slopes, 1, root)
        if not (r or s):
            continue
        size = (r * r + s * s) * (scale // slope_scale)
        newton = complex((p * r + q * s) / size, (q * r - p * s) / size)
        step = newton / (1 - newton * np.sum(1 / (root - roots[roots != root])))
        if np.isfinite(step):
            roots[index] -= step
            if abs(step) > 4e-16 * abs(root):
                moving.append(index)
    return [complex(root) for root in roots]


def _as_integers(coefficients: Sequence[Fraction]) -> tuple[list[int], int]:
    scale = lcm(*(value.denominator for value in coefficients))
    return [value.numerator * (scale // value.denominator) for value in coefficients], scale


def _scaled_value(codes: Sequence[int], scale: int, point: complex) -> tuple[int, int, int]:
    """The real part, the imaginary part and their common denominator."""
    shift = max(64 - int(np.frexp(abs(point))[1]), 0)
    x, y = (round(float(np.ldexp(part, shift))) for part in (point.real, point.imag))
    real = imag = 0
    for power, code in enumerate(codes):
        real, imag = real * x - imag * y + (code << shift * power), real * y + imag * x
    return real, imag, scale << shift * (len(codes) - 1)
