"""The cheapest taps for a goal: the race, then a final judged by real adder networks."""

import math
from collections.abc import Iterable
from dataclasses import astuple
from itertools import islice
from typing import NamedTuple

import numpy as np

from hwgen.dsp.quantize.precision import Precision, is_met
from hwgen.dsp.response import Floats, Response
from hwgen.filters.fir.search.effort import EFFORTS
from hwgen.filters.fir.search.goal import Goal
from hwgen.fixed.arithmetic import to_code
from hwgen.fixed.digits import odd_part
from hwgen.fixed.quantizers import word_of
from hwgen.shiftadd.search import adder_graph
from hwgen.support.cache import remembered
from hwgen.support.progress import say

# The share of each allowance left unused, so that another tool's arithmetic agrees that it is met.
_MARGIN = 1e-5
_SHORT, _LONG_WORD, _LOOKS_FOR_A_PLACE = 24, 16, 4
_SHALLOW = 2


class Price(NamedTuple):
    """Compared in this order."""

    adders: int
    depth: int
    register_bits: float


def cheapest_taps(
    goal: Goal, precision: Precision, effort: str, rival: Floats | None, pipelined_bits: int | None
) -> Floats | None:
    """Taps that meet the goal and cost less than `rival`, or None if none are found.

    `pipelined_bits` is the width of the input if the multiplier block is to be pipelined.
    """
    size = goal.lengths[0] * (1 if goal.is_symmetric else 2)
    if effort not in EFFORTS or size > EFFORTS[effort].most_taps:
        return None
    quick = None
    if effort == "max":
        # A longer search takes another course, and must not end behind the shorter one.
        quick = cheapest_taps(goal, precision, "normal", rival, pipelined_bits)
        rival = rival if quick is None else quick
    to_beat = None if rival is None else rival.tolist()
    inputs = [goal.identity, goal.lengths, goal.keeps_length, astuple(precision), effort]
    taps = remembered(
        "fir",
        [*inputs, to_beat, pipelined_bits],
        lambda: _search(goal, precision, effort, rival, pipelined_bits),
    )
    return quick if taps is None else np.array(taps, dtype=float)


def price(taps: Floats, pipelined_bits: int | None, effort: str) -> Price:
    codes = _codes(taps)
    block = adder_graph(codes, effort=effort, pipelined_bits=pipelined_bits)
    adders = int(np.count_nonzero(taps)) - 1 + len(block.adders)
    return Price(adders, max(block.depth, _SHALLOW), _register_bits(codes, pipelined_bits))


def _search(
    goal: Goal, precision: Precision, effort: str, rival: Floats | None, bits: int | None
) -> list[float] | None:
    from hwgen.filters.fir.search.race import race  # numba is slow to import

    def promise(taps: tuple[float, ...]) -> tuple[float, float]:
        return round(estimates[taps], 3), _register_bits(_codes(np.array(taps)), bits)

    estimates = race(goal, precision, EFFORTS[effort], bits is not None)
    say("building the adder networks of the best taps")
    field: Iterable[Floats] = (
        taps for taps in map(np.array, sorted(estimates, key=promise)) if _meets(goal, taps)
    )
    # The networks of long words take far longer to find.
    is_long = any(word_of(taps)[0] > _LONG_WORD for taps in islice(estimates, 1))
    size = max(goal.lengths[0], _SHORT) * (4 if is_long else 1)
    priced: list[tuple[Price, Floats]] = []
    for network_effort, taps_in_all in EFFORTS[effort].heats:
        priced = _heat(field, max(taps_in_all // size, 1), bits, network_effort)
        field = [taps for _, taps in priced]
    if not priced:
        return None
    best, winner = priced[0]
    if rival is not None and _floor(rival, bits) <= best and price(rival, bits, effort) <= best:
        return None
    return [float(tap) for tap in winner]


def _meets(goal: Goal, taps: Floats) -> bool:
    fit = goal.measure(Response.of_taps(taps))
    return is_met(fit) and fit.usage <= 1 - _MARGIN


def _heat(
    field: Iterable[Floats], places: int, bits: int | None, effort: str
) -> list[tuple[Price, Floats]]:
    """Prices up to `places` filters that have a chance to lead, and puts the cheapest first."""
    priced: list[tuple[Price, Floats]] = []
    for taps in islice(field, _LOOKS_FOR_A_PLACE * places):
        if not priced or _floor(taps, bits) < priced[0][0]:
            priced.append((price(taps, bits, effort), taps))
            priced.sort(key=lambda pair: pair[0])
        if len(priced) == places:
            break
    return priced


def _floor(taps: Floats, bits: int | None) -> Price:
    """A price that no network can beat: each distinct odd value takes an adder."""
    codes = _codes(taps)
    adders = int(np.count_nonzero(taps)) - 1 + len(set(map(odd_part, codes)) - {0, 1})
    return Price(adders, _SHALLOW, _register_bits(codes, bits))


def _codes(taps: Floats) -> list[int]:
    frac_bits = word_of(taps)[1]
    return [to_code(float(tap), frac_bits) for tap in taps]


def _register_bits(codes: list[int], input_bits: int | None) -> float:
    """About the size of the transposed form's delay line; with no width given, at 16 bits."""
    sums = np.cumsum(np.abs(np.array(codes, dtype=float)))
    return round(sum((input_bits or 16) + math.log2(total) for total in sums if total), 6)
