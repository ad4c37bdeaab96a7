"""What a multiplier costs a search: its adders, and a little for its length and its digits."""

import math
from collections.abc import Iterable
from functools import cache, lru_cache

from hwgen.fixed.digits import digit_count, odd_part
from hwgen.shiftadd.search import adder_graph
from hwgen.shiftadd.single import cost_table

_TABLE_BITS = 16
_PER_BIT = 0.05  # a longer constant widens the adders after it
_PER_LOOP_DIGIT = 0.08  # more digits in feedback make a longer loop, and so a slower clock
_CHOICES = 20
# Beside a constant of two or more adders, most of this many bits take two more, or three.
_BITS_FOR_TWO, _BITS_FOR_THREE = 9, 13


def odd_code(value: float) -> int:
    """The odd integer that is `value` but for sign and a shift."""
    return odd_part(float(value).as_integer_ratio()[0])


def cheap_values(
    low: float,
    high: float,
    frac_bits: int,
    max_digits: int | None,
    beside: frozenset[int],
    *,
    is_feedback: bool,
) -> list[tuple[float, float]]:
    """The shortest values in a range, each with its cost in a network that makes `beside` too."""
    if not low < high:
        return []
    frac_bits = min(frac_bits, math.ceil(math.log2(_CHOICES / (high - low))))
    first, last = math.ceil(math.ldexp(low, frac_bits)), math.floor(math.ldexp(high, frac_bits))
    return [
        (math.ldexp(code, -frac_bits), _cost(odd_part(code), beside, is_feedback))
        for code in range(first, last + 1)
        if max_digits is None or digit_count(code) <= max_digits
    ]


def network_cost(values: Iterable[float], *, is_feedback: bool) -> float:
    """Of multipliers that share one network. A zero saves the adder that would take its product."""
    odds = [odd_code(value) for value in values]
    extras = sum(_extra(odd, is_feedback) for odd in odds)
    return _network_adders(frozenset(odds) - {0, 1}) + extras - odds.count(0)


@lru_cache(maxsize=1 << 12)
def _network_adders(odds: frozenset[int]) -> int:
    return len(adder_graph(sorted(odds), effort="fast").adders) if odds else 0


def _extra(odd: int, is_feedback: bool) -> float:
    return _PER_BIT * odd.bit_length() + _PER_LOOP_DIGIT * is_feedback * digit_count(odd)


@lru_cache(maxsize=1 << 16)
def _cost(odd: int, beside: frozenset[int], is_feedback: bool) -> float:
    if not odd:
        return -1.0
    adders = 0 if odd in beside else single_adders(odd)
    for other in beside:
        if adders > 1 and odd in _one_adder_from(other):
            adders = 1
        elif single_adders(other) > 1 and odd.bit_length() <= _BITS_FOR_THREE:
            adders = min(adders, 2 if odd.bit_length() <= _BITS_FOR_TWO else 3)
    return adders + _extra(odd, is_feedback)


@cache
def _table() -> list[int]:
    return list(cost_table(_TABLE_BITS).tolist())


def single_adders(odd: int) -> int:
    return digit_count(odd) - 1 if odd >> _TABLE_BITS else _table()[odd]


@lru_cache(maxsize=1 << 10)
def _one_adder_from(odd: int) -> frozenset[int]:
    pairs = ((odd, 1), (1, odd), (odd, odd))
    return frozenset(
        odd_part((left << shift) + sign * right)
        for left, right in pairs
        for shift in range(odd.bit_length() + _TABLE_BITS)
        for sign in (1, -1)
    )
