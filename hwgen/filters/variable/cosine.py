"""The cosine of a tuned frequency, as a short polynomial in fixed point."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from hwgen.dsp.response import Floats

GUARD_BITS = 3
# With the most, every product is still exact in a double.
_FRAC_BITS = (6, 21)
_MAX_DEGREE = 14


@dataclass(frozen=True)
class Sweep:
    """A frequency that moves from `start` at code 0 to `end` at the top code of `bits`.

    Its cosine is `centre + scale * u`, where both constants are short and u stays within 1 or so.
    """

    start: float
    end: float
    bits: int

    @property
    def _cosines(self) -> tuple[float, float]:
        low, high = sorted(math.cos(math.pi * edge) for edge in (self.start, self.end))
        return low, high

    @property
    def scale(self) -> float:
        low, high = self._cosines
        return math.ldexp(1, math.ceil(math.log2((high - low) / 2)))

    @property
    def centre(self) -> float:
        return round(2 * sum(self._cosines) / self.scale) * self.scale / 4

    def range(self, error: float = 0) -> tuple[float, float]:
        low, high = ((cosine - self.centre) / self.scale for cosine in self._cosines)
        return low - error, high + error

    def exact(self, t: Floats) -> Floats:
        """u, for the port's word stretched to t in [-1, 1)."""
        frequency = self.start + (self.end - self.start) * (t + 1) / 2 / (1 - 2.0**-self.bits)
        return np.asarray((np.cos(np.pi * frequency) - self.centre) / self.scale)


@dataclass(frozen=True)
class Cosine:
    """u by Horner's rule in t. Both t and each partial result are cut to `inner_bits`, and the
    last to `frac_bits`."""

    sweep: Sweep
    coefficients: tuple[float, ...]
    """Lowest power first."""
    frac_bits: int
    error: float
    """A bound on the error of u, for every code."""

    @property
    def inner_bits(self) -> int:
        return self.frac_bits + GUARD_BITS

    def at(self, word: Floats) -> Floats:
        t = _cut(2 * word - 1, self.inner_bits)
        value = np.full_like(t, self.coefficients[-1])
        for coefficient in self.coefficients[-2::-1]:
            value = _cut(value * t, self.inner_bits) + coefficient
        return _cut(value, self.frac_bits)


def _cut(values: Floats, frac_bits: int) -> Floats:
    return np.asarray(np.ldexp(np.floor(np.ldexp(values, frac_bits)), -frac_bits))


def cosine_within(sweep: Sweep, tolerance: float) -> Cosine:
    """The shortest word, then the lowest degree, that keeps u within `tolerance`, or the best."""
    t = np.linspace(-1, 1, 8193)
    exact = sweep.exact(t)
    slope = float(np.abs(np.gradient(exact, t)).max())
    for frac_bits in range(_FRAC_BITS[0], _FRAC_BITS[1] + 1):
        step, inner = 2.0**-frac_bits, 2.0 ** -(frac_bits + GUARD_BITS)
        if step / 2 > tolerance and frac_bits < _FRAC_BITS[1]:
            continue
        found = []
        for degree in range(1, _MAX_DEGREE + 1):
            fit = Chebyshev.interpolate(sweep.exact, degree).convert(kind=Polynomial)
            rounded = np.round(np.asarray(fit.coef, dtype=float) / inner) * inner
            cuts = degree + slope * (sweep.bits - 1 > frac_bits + GUARD_BITS)
            error = float(np.abs(Polynomial(rounded)(t) - exact).max()) + cuts * inner + step / 2
            # Half a step turns the last cut into a rounding to nearest.
            rounded[0] += step / 2
            found.append(
                Cosine(sweep, tuple(np.trim_zeros(rounded, "b").tolist()), frac_bits, error)
            )
            if error <= tolerance:
                return found[-1]
    return min(found, key=lambda cosine: cosine.error)
