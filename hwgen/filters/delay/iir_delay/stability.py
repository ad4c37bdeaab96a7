"""The stability of a denominator Q(z, t) whose row k is weighted by t**k, for t within 0.5.

If some FIR filter g brings the l1 norm of g Q - 1 below 1, then g Q, and so Q, has no zero on or
outside the unit circle. With g the impulse response of 1 / Q at the middle of a range of t, the
triangle inequality carries that over the whole range. Any g will do, so cutting it short is safe.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from hwgen.dsp.response import Floats

_MOST_SAMPLES = 1 << 17
_NARROWEST = 2.0**-12


def loop_gain(denominator: Floats, centre: float = 0, reach: float = 0.5) -> float:
    """The bound on that norm. Below 1, the loop is stable even if t changes on every sample."""
    from scipy.signal import lfilter

    powers = range(len(denominator))
    rows = [polyval(centre, polyder(denominator, k)) * reach**k / math.factorial(k) for k in powers]
    radius = float(np.abs(np.roots(rows[0])).max(initial=0.1))
    if (1 - radius) * _MOST_SAMPLES < 30:
        return math.inf
    inverse = lfilter([1], rows[0], np.eye(1, len(rows[0]) + int(30 / (1 - radius)))[0])
    products = np.array([np.convolve(inverse, row) for row in rows])
    products[0, 0] -= 1
    rounding = 2.0**-50 * denominator.size * np.abs(inverse).sum() * np.abs(denominator).sum()
    return float(np.abs(products).sum() + rounding)


def is_stable_throughout(denominator: Floats) -> bool:
    """True only with a proof for every t, which covers every code of any tuning word."""
    pending = [(0.0, 0.5)]
    while pending:
        centre, reach = pending.pop()
        if (gain := loop_gain(denominator, centre, reach)) < 0.99:
            continue
        if not math.isfinite(gain) or reach < _NARROWEST:
            return False
        pending += [(centre + side * reach / 2, reach / 2) for side in (-1, 1)]
    return True


def has_poles_within(denominator: Floats, radius: float) -> bool:
    """A quick Schur-Cohn test at a few values of t, for searches."""
    delays = np.linspace(-0.5, 0.5, 33 if len(denominator) > 1 else 1)
    a = polyval(delays, denominator / radius ** np.arange(denominator.shape[1]))
    while len(a) > 1:
        reflection = a[-1] / a[0]
        if not (np.abs(reflection) < 1).all():
            return False
        a = (a - reflection * a[::-1])[:-1]
    return True
