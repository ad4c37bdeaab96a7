"""Coefficient quantizers. Results are floats, which hold words of up to 53 bits exactly."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cache

from hwgen.fixed.arithmetic import to_code
from hwgen.fixed.digits import digit_count
from hwgen.fixed.format import frac_bits_of, power_of_two, signed_bits

MAX_COEFFICIENT_BITS = 53


def to_frac_bits(value: float, frac_bits: int) -> float:
    """The nearest multiple of 2**-frac_bits."""
    return math.ldexp(to_code(value, frac_bits), -frac_bits)


def binary_point(values: Iterable[float], bits: int) -> int:
    """The most fractional bits with which every rounded value fits a signed word of `bits`."""
    given = [float(value) for value in values]
    low, high = min(given), max(given)
    if low == high == 0:
        return bits - 1
    frac_bits = bits + 1 - math.frexp(max(-low, high))[1]
    while signed_bits(to_code(low, frac_bits), to_code(high, frac_bits)) > bits:
        frac_bits -= 1
    return frac_bits


def to_bits(values: Iterable[float], bits: int) -> list[float]:
    """Round to signed words of `bits` that share the best binary point."""
    given = list(values)
    frac_bits = binary_point(given, bits)
    return [to_frac_bits(value, frac_bits) for value in given]


def to_digits(value: float, digits: int, frac_bits: int) -> float:
    """The nearest multiple of 2**-frac_bits that is a sum of at most `digits` signed powers."""

    @cache
    def nearest(target: Fraction, budget: int) -> int:
        rounded = round(target)
        if digit_count(rounded) <= budget:
            return rounded
        if budget == 0:
            return 0
        # The leading digit of the best sum is one of the two powers around the target.
        below = 1 << max(int(abs(target)).bit_length() - 1, 0)
        leads = (below, 2 * below) if target > 0 else (-below, -2 * below)
        sums = [lead + nearest(target - lead, budget - 1) for lead in leads]
        return min(sums, key=lambda total: abs(total - target))

    return math.ldexp(nearest(Fraction(value) * power_of_two(frac_bits), digits), -frac_bits)


def word_of(values: Iterable[float]) -> tuple[int, int]:
    """The fewest (bits, frac_bits) of one signed format that holds all the values exactly."""
    nonzero = [float(value) for value in values if value]
    if not nonzero:
        return 1, 0
    frac_bits = max(frac_bits_of(value) for value in nonzero)
    codes = [to_code(value, frac_bits) for value in nonzero]
    return signed_bits(min(codes), max(codes)), frac_bits
