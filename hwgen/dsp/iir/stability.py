"""Whether the poles of a recursive filter lie inside the unit circle."""

from collections.abc import Iterable
from fractions import Fraction

# Nearer than this, the rounding of a coefficient to a float shows in the response.
_LEAST_END_VALUE = 1e-11
_LEAST_DAMPING = 1e-10

INTEGRATOR_CURE = 'for an integrator, use kind = "pid" with kp and ki'


def is_stable(denominator: Iterable[float | Fraction]) -> bool:
    """The Schur-Cohn test in exact arithmetic. A pole on the circle is not stable."""
    a = [Fraction(value) for value in denominator]
    while len(a) > 1:
        reflection = a[-1] / a[0]
        if abs(reflection) >= 1:
            return False
        a = [a[k] - reflection * a[-1 - k] for k in range(len(a) - 1)]
    return True


def has_margin(a1: float, a2: float) -> bool:
    """Whether 1 + a1 z^-1 + a2 z^-2 is stable by more than the error of a float.

    1 - 1.9 z^-1 + 0.9 z^-2 has a pole at z = 1, yet the nearest floats are stable.
    """
    return bool(1 - abs(a1) + a2 > _LEAST_END_VALUE and 1 - a2 > _LEAST_DAMPING)
