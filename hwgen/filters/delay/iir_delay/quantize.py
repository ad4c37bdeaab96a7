"""The coefficients of a recursive fractional delay, rounded one at a time.

Those still free move to make up for each, which saves many bits: 1 / Q is far larger near the band
edge than elsewhere, and the rounding error is steered away from there. The denominator goes first,
and the numerator is fitted again to the rounded one.
"""

import math
from collections.abc import Iterator

import numpy as np

from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Floats
from hwgen.filters.delay.iir_delay.fit import Fit, Shape, slopes, stacked, upper_root
from hwgen.filters.delay.iir_delay.response import RationalDelay, spectrum
from hwgen.filters.delay.iir_delay.stability import has_poles_within

_FINEST_FRAC_BITS = 44
_TRIES = 48
# In adders: each fractional bit of a constant, beside its nonzero digits.
_PER_BIT = 0.15


def roundings(
    ideal: RationalDelay, shape: Shape, precision: Precision, room: float, leeway: float
) -> Iterator[RationalDelay]:
    """From cheap to accurate. `room` is the rms error that rounding may add, in quadrature.

    `leeway` is about how far the response above the band, and Q relative to itself, may move.
    """
    values = np.r_[ideal.numerator.ravel(), ideal.denominator.ravel()]
    frac_bits = precision.frac_bits_for(values.tolist()) if precision.is_fixed else None
    # A fixed word may be so short that only a cautious rounding stays stable.
    first, ratio = (256 * room, 2) if precision.is_fixed else (2 * room, 2**0.25)
    fit = Fit(shape, room)
    # What the numerator cannot make up for.
    in_band = upper_root(fit.linearised(ideal.denominator).jacobian)
    relative = fit.relative_change(ideal.denominator)
    for number in range(_TRIES // (3 if precision.is_fixed else 1)):
        noise = first / ratio ** (number + max(number - 16, 0))
        weight = min(math.sqrt(noise * max(noise, room)) / leeway, 1)
        grid = _Grid(precision, frac_bits, noise / math.sqrt(len(values)))
        denominator = ideal.denominator.copy()
        matrix = np.vstack([in_band, weight * relative])
        denominator[:, 1:] = grid.in_turn(ideal.denominator[:, 1:], matrix)
        if not has_poles_within(denominator, 1):
            continue
        numerator = denominator[:, ::-1]
        if not shape.allpass:
            numerator = grid.in_turn(*_refitted(ideal, denominator, fit, weight))
        yield RationalDelay(numerator, denominator, ideal.nominal_delay)


def _refitted(
    ideal: RationalDelay, denominator: Floats, fit: Fit, above: float
) -> tuple[Floats, Floats]:
    """The numerator that comes nearest to the response of `ideal`, and the error's slopes."""
    (frequencies, roots, _), delays = fit.points(above), fit.grid[1]
    rows, taps = ideal.numerator.shape
    scale = roots / spectrum(denominator, frequencies, delays)
    basis = slopes(frequencies, delays, rows, range(taps), scale)
    target = (roots * ideal.response(frequencies, delays)).ravel()
    upper = upper_root(stacked(np.c_[basis, target]))
    nearest = np.asarray(np.linalg.solve(upper[:-1, :-1], upper[:-1, -1]), float)
    return nearest.reshape(rows, taps), upper[:-1, :-1]


class _Grid:
    """An error of `noise` is worth one adder. With `frac_bits`, the words have a fixed size."""

    def __init__(self, precision: Precision, frac_bits: int | None, noise: float) -> None:
        self._precision, self._frac_bits, self._noise = precision, frac_bits, noise

    def in_turn(self, wanted: Floats, matrix: Floats) -> Floats:
        """Values for which |matrix @ change| is small: Babai's nearest plane, last one first."""
        root, values = upper_root(matrix), wanted.ravel().copy()
        change = np.zeros(len(values))
        for index in reversed(range(len(values))):
            stiffness = root[index, index]
            aim = float(values[index] - root[index] @ change / stiffness)
            value = self._best(aim, abs(stiffness))
            change[index], values[index] = value - values[index], value
        return values.reshape(wanted.shape) + 0.0

    def _best(self, aim: float, stiffness: float) -> float:
        precision, frac_bits = self._precision, self._frac_bits
        if frac_bits is not None:
            top = math.ldexp(1, (precision.bits or 64) - 1 - frac_bits)
            most = top / 2 if precision.max_digits == 1 else top - math.ldexp(1, -frac_bits)
            return min(max(precision.round_at(aim, frac_bits), -top), most)

        def cost(choice: tuple[float, int]) -> float:
            code = abs(int(math.ldexp(*choice)))
            adders = (3 * code ^ code).bit_count() + _PER_BIT * code.bit_length()
            return adders + (stiffness * (choice[0] - aim) / self._noise) ** 2

        natural = min(math.ceil(math.log2(stiffness / self._noise)), _FINEST_FRAC_BITS)
        choices = [
            (precision.round_at(aim, bits), bits) for bits in range(natural - 4, natural + 1)
        ]
        return min([(0.0, 0), *choices], key=cost)[0]
