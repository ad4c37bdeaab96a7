"""Conditions and counters, made of the graph's own nodes."""

from fractions import Fraction
from typing import Any, NamedTuple

from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder


def below(builder: GraphBuilder[Any], name: str, source: int, limit: Fraction | float) -> int:
    """The condition `source < limit`."""
    return builder.sum(name, [(source, 1)], -Fraction(limit))


def above(builder: GraphBuilder[Any], name: str, source: int, limit: Fraction | float) -> int:
    """The condition `source > limit`."""
    return builder.sum(name, [(source, -1)], limit)


def negated(builder: GraphBuilder[Any], name: str, condition: int) -> int:
    return builder.select(name, condition, builder.constant("no", 0), builder.constant("yes", -1))


def both(builder: GraphBuilder[Any], name: str, first: int, second: int) -> int:
    return builder.select(name, first, second, builder.constant("no", 0))


def either(builder: GraphBuilder[Any], name: str, first: int, second: int) -> int:
    return builder.select(name, first, builder.constant("yes", -1), second)


def whole_number(builder: GraphBuilder[Any], name: str, source: int, most: int) -> int:
    """`source`, in a word that holds 0 to `most`. This gives a loop of control values its range."""
    word = Format(bits=max(most.bit_length(), 1), frac_bits=0, signed=False)
    return builder.limit(name, source, word, Overflow.WRAP)


class Counter(NamedTuple):
    value: int
    """0 after a reset."""
    is_first: int
    is_last: int


def counter(
    builder: GraphBuilder[Any], name: str, period: int, enable: int | None = None
) -> Counter:
    """Counts from 0 to `period - 1`, over the steps at which `enable` holds.

    `is_first` and `is_last` hold only at such steps, so they can enable a slower part.
    """
    value = builder.delay(name, enable=enable)
    is_first = below(builder, f"{name}_is_first", value, 1)
    is_last = above(builder, f"{name}_is_last", value, period - 2)
    following = builder.sum(f"{name}_plus_one", [(value, 1)], 1)
    if period.bit_count() > 1 or period == 1:
        following = builder.select(f"{name}_then", is_last, builder.constant("zero", 0), following)
    builder.close(value, whole_number(builder, f"{name}_next", following, period - 1))
    if enable is not None:
        is_first = both(builder, f"{name}_starts", enable, is_first)
        is_last = both(builder, f"{name}_ends", enable, is_last)
    return Counter(value, is_first, is_last)
