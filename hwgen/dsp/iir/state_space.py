"""A system s <- A s + B x, y = C s + D x, held exactly, and its transfer function."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwgen.dsp.iir.given_sections import factored
from hwgen.dsp.iir.stability import has_margin, is_stable
from hwgen.dsp.reference import Samples, SosReference, TuningValues
from hwgen.dsp.response import Floats

Exact = NDArray[np.object_]


def exactly(values: ArrayLike) -> Exact:
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(np.asarray(values, dtype=float)), dtype=object)


def leverrier(
    a: Exact, b: Exact, c: Exact, divide: Callable[[Any, int], Any] = operator.truediv
) -> tuple[list[Any], list[Any]]:
    """The numerator and the denominator of c (zI - a)^-1 b, in powers of z^-1. The recurrence
    cancels badly, so it is for integers and long decimals."""
    identity = np.eye(len(a), dtype=object)
    numerator, denominator, adjugate = [0], [1], identity
    for k in range(1, len(a) + 1):
        numerator.append(c @ adjugate @ b)
        product = a @ adjugate
        denominator.append(divide(-np.trace(product), k))
        adjugate = product + denominator[-1] * identity
    return numerator, denominator


def roots_at_one(polynomial: Sequence[Fraction], tolerance: float = 0) -> int:
    rest, count = list(polynomial), 0
    # Each division adds up the errors of the coefficients too.
    errors = [Fraction(tolerance) * abs(value) for value in rest]
    while len(rest) > 1 and abs(sum(rest, Fraction())) <= sum(errors, Fraction()):
        rest, errors, count = list(accumulate(rest[:-1])), list(accumulate(errors[:-1])), count + 1
    return count


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The entries are fractions. `b` and `c` are vectors."""

    a: Exact
    b: Exact
    c: Exact
    d: Fraction

    @classmethod
    def of(cls, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: float) -> "StateSpace":
        return cls(exactly(a), exactly(b), exactly(c), Fraction(d))

    @cached_property
    def polynomials(self) -> tuple[list[Fraction], list[Fraction]]:
        """b and a, as `lfilter` takes them. Nothing is cancelled."""
        parts = self.a, self.b, self.c
        scale = math.lcm(*(value.denominator for part in parts for value in part.ravel().tolist()))
        a, b, c = (part * scale // 1 for part in parts)
        above, below = leverrier(a, b, c, operator.floordiv)
        denominator = [Fraction(value, scale**k) for k, value in enumerate(below)]
        numerator = [
            Fraction(value, scale ** (k + 1)) + self.d * denominator[k]
            for k, value in enumerate(above)
        ]
        return numerator, denominator

    @property
    def is_silent(self) -> bool:
        return not any(self.polynomials[0])

    @cached_property
    def sos(self) -> Floats:
        return factored(*self.polynomials)

    @property
    def is_stable(self) -> bool:
        """Of a system that is not silent. Modes that the output does not show count too."""
        return is_stable(self.polynomials[1]) and all(has_margin(*a) for a in self.sos[:, 4:])

    @property
    def dc_gain(self) -> float:
        numerator, denominator = self.polynomials
        return float(sum(numerator) / sum(denominator))

    def matrices(self) -> dict[str, Any]:
        """In the shapes of `scipy.signal.dlti`."""
        parts = self.a, self.b[:, None], self.c[None], np.array([[self.d]])
        return {name: part.astype(float).tolist() for name, part in zip("ABCD", parts, strict=True)}


def pole_pairs(sos: Floats, nyquist: float) -> list[dict[str, float]]:
    """Complex pairs, lowest first. `frequency` and `q` are those of the analog pair that the
    bilinear transform, with no pre-warping, maps to them; `ringing` is their angle."""
    pairs = [
        {
            "frequency": nyquist * 2 / math.pi * math.sqrt((1 + d1 + d0) / (1 - d1 + d0)),
            "q": math.sqrt((1 + d1 + d0) * (1 - d1 + d0)) / (2 * (1 - d0)),
            "ringing": nyquist / math.pi * math.atan2(math.sqrt(4 * d0 - d1**2), -d1),
            "radius": math.sqrt(d0),
        }
        for d1, d0 in sos[:, 4:].tolist()
        if d1**2 < 4 * d0
    ]
    return sorted(pairs, key=lambda pair: pair["frequency"])


@dataclass(frozen=True, eq=False)
class StateSpaceReference:
    """The transfer function. Its sections are floats, so the widest words use the matrices."""

    system: StateSpace

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        system = self.system
        if x.dtype != object:
            return SosReference(system.sos).run(x, tuning, state)
        as_decimal = np.frompyfunc(lambda value: Decimal(value.numerator) / value.denominator, 1, 1)
        a, b, c, d = map(as_decimal, (system.a, system.b, system.c, system.d))
        state, y = 0 * b if state is None else state, x.copy()
        for index, value in enumerate(x):
            y[index], state = c @ state + d * value, a @ state + b * value
        return y, state
