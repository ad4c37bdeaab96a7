"""Adaptor coefficients: what they cost, and their shortest rounding."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

from hwgen.dsp.quantize.multiplier_cost import cheap_values, odd_code, single_adders
from hwgen.dsp.quantize.precision import Fit, Precision, shortest
from hwgen.filters.wdf.branches import Lattice
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS
from hwgen.support.errors import SpecError

ADAPTOR_ADDERS = 3
_PER_BIT = 0.004  # only to break ties


@dataclass(frozen=True)
class QuantizedLattice:
    lattice: Lattice
    fit: Fit


def multiplier(g: float) -> float:
    return min(abs(g), 1 - abs(g))


def frac_bits_of_all(values: Iterable[float]) -> int:
    return max(float(value).as_integer_ratio()[1].bit_length() - 1 for value in values)


def most_frac_bits(precision: Precision) -> int:
    """A coefficient is a sign and a fraction."""
    most = (precision.bits or MAX_COEFFICIENT_BITS) - 1
    if precision.frac_bits is None:
        return most
    if not 1 <= precision.frac_bits <= most:
        raise SpecError(
            f"an adaptor coefficient is a sign and a fraction; use 1 to {most} fractional bits",
            "coefficients.frac_bits",
        )
    return precision.frac_bits


@lru_cache(maxsize=1 << 16)
def adaptor_cost(g: float) -> float:
    """The adders of its multiplier, and a little for its length. Zero needs no adaptor."""
    if not g:
        return -ADAPTOR_ADDERS
    adders = single_adders(odd_code(multiplier(g)))
    return adders + _PER_BIT * frac_bits_of_all([g])


def cheap_coefficients(low: float, high: float, precision: Precision) -> list[float]:
    """The values in a range whose multipliers are shortest."""
    bits, digits = most_frac_bits(precision), precision.max_digits
    found = set()
    for base, first, last in ((-1, -1, -0.5), (0, -0.5, 0.5), (1, 0.5, 1)):
        ends = max(low, first) - base, min(high, last) - base
        values = cheap_values(*ends, bits, digits, frozenset(), is_feedback=True)
        found |= {base + value for value, _ in values}
    return sorted(found - {-1.0, 1.0})


def rounded(lattice: Lattice, precision: Precision) -> Lattice:
    """It is the multiplier that is rounded, and never to where the section would be unstable."""
    bits = most_frac_bits(precision)

    def nearest(g: float) -> float:
        if abs(g) <= 0.5:
            return precision.round_at(g, bits)
        return math.copysign(1 - max(precision.round_at(1 - abs(g), bits), 2.0**-bits), g)

    return lattice.with_values(map(nearest, lattice.values))


def shortest_rounding(
    ideal: Lattice, precision: Precision, measure: Callable[[Lattice], Fit]
) -> QuantizedLattice:
    def attempt(size: Precision) -> QuantizedLattice:
        lattice = rounded(ideal, size)
        return QuantizedLattice(lattice, measure(lattice))

    # With fewer bits the pole nearest to the circle cannot be placed at all.
    first_bits = 1 + math.floor(-math.log2(1 - abs(ideal.values).max()))
    found = shortest(precision, attempt, min(max(first_bits, 2), MAX_COEFFICIENT_BITS))
    assert found
    return found


def cheap_scale(gain: float, excess: float) -> float:
    """The cheapest constant from `gain` to the share `excess` above it."""
    values = cheap_values(gain, gain * (1 + excess), 1000, None, frozenset(), is_feedback=False)
    return min(values, key=lambda each: each[1], default=(gain, 0))[0]
