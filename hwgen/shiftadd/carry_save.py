"""Adder networks for carry-save arithmetic, where a value is a pair of words.

Joining two plain words is free, a plain word and a pair cost one row of full adders, and two pairs
cost two. With a plain input, the best network here is therefore not the best in ordinary adders.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwgen.fixed.digits import csd, digit_count, odd_part, trailing_zeros
from hwgen.shiftadd.network import Adder, AdderGraph, Operand
from hwgen.support.plural import counted

_TABLE_BITS = 19
_UNKNOWN = 99
_MAX_PAIRED = 400


@dataclass(frozen=True)
class CarrySaveGraph(AdderGraph):
    redundant_input: bool = False
    """The input is a carry-save pair itself."""

    @property
    def carry_save_adders(self) -> int:
        """Rows of full adders. The products are left as pairs."""
        operands = (operand for adder in self.adders for operand in (adder.left, adder.right))
        return sum(bool(operand.node or self.redundant_input) for operand in operands)

    def _cost_in_words(self) -> str:
        return counted(self.carry_save_adders, "carry-save adder")

    @property
    def optimal(self) -> bool:
        """Here `lower_bound` counts rows of full adders."""
        return self.carry_save_adders == self.lower_bound


class _Step(NamedTuple):
    """`value` is the sum of the two parts, each a signed power of two times an odd value."""

    value: int
    first: int
    second: int


def carry_save_graph(constants: Iterable[int]) -> CarrySaveGraph:
    """The network with the fewest rows that was found for a plain input."""
    wanted = tuple(constants)
    targets = sorted({odd_part(constant) for constant in wanted} - {0, 1})
    apart = [step for target in targets for step in _single(target)]
    graphs = (_graph(wanted, steps) for steps in (_shared(targets), apart))
    return min(graphs, key=lambda graph: graph.carry_save_adders)


@cache
def cost_table(bits: int) -> NDArray[np.int8]:
    """For each odd value below 2**(bits + 1), the fewest rows that these moves need.

    A move adds a power of two for one row, or multiplies by two signed digits for two rows, or by
    three for four. Adding an unrelated pair is never cheaper than adding its digits one by one.
    """
    size = 2 << bits
    costs = np.full(size, _UNKNOWN, np.int8)
    costs[[1, *_factors(2, bits)]] = 0
    levels = [np.flatnonzero(costs == 0)]
    while (costs[1 : 1 << bits : 2] == _UNKNOWN).any():
        cost, last = len(levels), levels[-1]
        reached = np.zeros(size, bool)
        for shift in range(1, bits + 2):
            small = last[: np.searchsorted(last, size >> shift)] << shift
            for values in (small - 1, small + 1, last + (1 << shift), abs(last - (1 << shift))):
                reached[values[values < size]] = True
        for digits in (2, 3):
            if cost >= (rows := 2 * digits - 2):
                earlier = levels[cost - rows]
                for factor in _factors(digits, bits):
                    reached[earlier[: np.searchsorted(earlier, size / factor)] * factor] = True
        levels.append(np.flatnonzero(reached & (costs == _UNKNOWN)))
        costs[levels[-1]] = cost
    return costs


@cache
def _factors(digits: int, bits: int) -> list[int]:
    """The odd values below 2**(bits + 1) that have exactly so many signed digits."""
    fewer = [1] if digits == 2 else _factors(digits - 1, bits)
    values = {step.value for value in fewer for step in _with_one_more(value, bits)}
    return sorted(value for value in values if digit_count(value) == digits)


def _with_one_more(value: int, bits: int) -> Iterator[_Step]:
    """What `value` and the plain input make."""
    for shift in range(1, bits + 2):
        power, shifted = 1 << shift, value << shift
        for first, second in ((shifted, 1), (shifted, -1), (value, power), (value, -power)):
            if abs(total := first + second) < 2 << bits:
                sign = 1 if total > 0 else -1
                yield _Step(sign * total, sign * first, sign * second)


def _with_one_less(value: int) -> Iterator[_Step]:
    """The ways to make `value` from the plain input and one other value, which comes first."""
    for shift in range(value.bit_length() + 1):
        for digit in (1 << shift, -1 << shift):
            yield _Step(value, value - digit, digit)


def _times(base: int, factor: int) -> list[_Step]:
    """The steps from `base` to `base * factor`, a signed digit at a time."""
    steps = []
    while factor > 1:
        digit = csd(factor)[0]
        steps.append(_Step(base * factor, base * (factor - digit), base * digit))
        factor = odd_part(factor - digit)
    return steps[::-1]


@cache
def _single(value: int) -> tuple[_Step, ...]:
    """The steps for one odd value: by the table, and for a wide one by peeling down to it."""
    if digit_count(value) <= 2:
        return tuple(_times(1, value))
    bits = value.bit_length()
    if bits > _TABLE_BITS:
        return _peel(value)
    # A few sizes of table serve all widths.
    return _descend(value, min(bits + -bits % 4, _TABLE_BITS))


def _moves(value: int, digit_counts: tuple[int, ...]) -> Iterator[tuple[int, int, list[_Step]]]:
    """Each earlier value that leads to `value`, with the rows and the steps that it takes."""
    for step in _with_one_less(value):
        yield odd_part(step.first), 1, [step]
    for digits in digit_counts:
        for factor in _factors(digits, value.bit_length()):
            if value % factor == 0:
                yield value // factor, 2 * digits - 2, _times(value // factor, factor)


def _descend(value: int, bits: int) -> tuple[_Step, ...]:
    costs = cost_table(bits)
    if costs[value] == 0:
        return tuple(_times(1, value))
    for earlier, rows, steps in _moves(value, (2, 3)):
        if 1 < earlier < len(costs) and costs[earlier] + rows == costs[value]:
            return (*_descend(earlier, bits), *steps)
    raise AssertionError(f"the table has no way to {value}")


def _peel(value: int) -> tuple[_Step, ...]:
    digits = csd(value)
    ends = (digits[0], 1 << (len(digits) - 1))
    options = [
        (*_single(earlier), *steps)
        for earlier, rows, steps in _moves(value, (2,))
        if (steps[0].second in ends if rows == 1 else digit_count(earlier) < digit_count(value) - 2)
    ]
    return min(options, key=_rows)


def _rows(steps: Iterable[_Step]) -> int:
    return sum(odd_part(part) > 1 for _, *parts in steps for part in parts)


def _shared(targets: list[int]) -> list[_Step]:
    """Greedy: a target one row away, else the value that brings most that near, else any."""
    bits = max(targets, default=1).bit_length()
    steps: list[_Step] = []
    ready: dict[int, None] = {}
    near: dict[int, _Step] = {}

    def make(new_steps: Iterable[_Step]) -> None:
        for step in new_steps:
            if step.value not in ready:
                steps.append(step)
                ready[step.value] = None
                for onward in _with_one_more(step.value, bits):
                    near.setdefault(onward.value, onward)

    make(step for value in _factors(2, bits) for step in _times(1, value))
    helpers = {t: {odd_part(step.first) for step in _with_one_less(t)} for t in targets}
    while remaining := [target for target in targets if target not in ready]:
        if at_hand := [near[target] for target in remaining if target in near]:
            make(at_hand)
        elif votes := Counter(v for t in remaining[:_MAX_PAIRED] for v in helpers[t] & near.keys()):
            make([near[min(votes, key=lambda value: (-votes[value], value))]])
        else:
            make(_from_two(remaining[0], ready) or _single(remaining[0]))
    return steps


def _from_two(target: int, ready: dict[int, None]) -> list[_Step]:
    for value in list(ready)[-_MAX_PAIRED:]:
        for part in (value, -value):
            if odd_part(target - part) in ready:
                return [_Step(target, target - part, part)]
    return []


def _graph(constants: tuple[int, ...], steps: Iterable[_Step]) -> CarrySaveGraph:
    """The first step to each value that a constant needs."""
    first_steps: dict[int, _Step] = {}
    for step in steps:
        first_steps.setdefault(step.value, step)
    needed = {odd_part(constant) for constant in constants}
    for value, *parts in reversed(first_steps.values()):
        if value in needed:
            needed.update(map(odd_part, parts))
    node_of, adders = {1: 0}, []
    for value, *parts in first_steps.values():
        if value in needed and value not in node_of:
            left, right = (
                Operand(node_of[odd_part(p)], trailing_zeros(p), 1 if p > 0 else -1) for p in parts
            )
            adders.append(Adder(value, left, right))
            node_of[value] = len(adders)
    # Each constant of more than two digits has a last row of its own.
    least = sum(digit_count(value) > 2 for value in {odd_part(c) for c in constants})
    return CarrySaveGraph(constants, tuple(adders), lower_bound=least)
