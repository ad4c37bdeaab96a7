"""The multipliers of a cascade, chosen for their cost from all those that meet the goal."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import islice
from typing import Any

import numpy as np

from hwgen.design.response import Floats
from hwgen.design.section_forms import Form
from hwgen.errors import SpecError
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS
from hwgen.memo import remembered
from hwgen.progress import say
from hwgen.quantize.beam import cheapest_points
from hwgen.quantize.biquad import quantize_cascade
from hwgen.quantize.biquad_goals import Goal
from hwgen.quantize.biquad_layout import Layout, QuantizedCascade, round_words
from hwgen.quantize.biquad_problem import CascadeProblem
from hwgen.quantize.multiplier_cost import network_cost
from hwgen.quantize.precision import Precision, is_met

_WORK = {"normal": (1.2e6, 48, 1), "max": (6e6, 256, 4)}
"""For each effort: the slopes that one step of the beam may compute in all its levels, the
widest beam, and how many orders of the variables are tried."""
_POINTS_PER_SECTION = 10
_DENSER = 6
_FINALISTS = 12
_MOST_USAGE = 0.9999
_HOPELESS = 6  # times the allowance, for the rounding at a fixed size


def cheapest_cascade(
    ideal: Floats, goal: Goal, precision: Precision, forms: Sequence[Form], effort: str
) -> QuantizedCascade:
    """The shortest rounding, unless the search finds better multipliers that meet the goal."""
    layout = Layout(ideal, forms)
    try:
        rounded = quantize_cascade(ideal, goal, precision, forms)
    except SpecError:
        # The nearest values of a few digits can be unstable where others meet the goal.
        if precision.is_fixed or not (searched := _searched(layout, goal, precision, effort)):
            raise
        return searched
    if precision.is_fixed and rounded.fit.usage > _HOPELESS:
        return rounded
    searched = _searched(layout, goal, precision, effort)
    if searched is None:
        return rounded
    if is_met(rounded.fit) and cost_of(layout, rounded.words) <= cost_of(layout, searched.words):
        return rounded
    return searched


def _searched(
    layout: Layout, goal: Goal, precision: Precision, effort: str
) -> QuantizedCascade | None:
    forms = list(map(asdict, layout.forms))
    inputs = [layout.ideal.tolist(), forms, goal.key, asdict(precision), effort]
    found = remembered("biquad", inputs, lambda: _search(layout, goal, precision, effort))
    if found is None:
        return None
    words, sos = map(np.array, found)
    return QuantizedCascade(sos, words, layout.forms, goal.measure(sos)).spread()


def cost_of(layout: Layout, words: Floats) -> float:
    total = 0.0
    for form, row in layout.pairs(words):
        uses = 2 if form.basis == "coupled" else 1
        total += network_cost(row[:3], is_feedback=False)
        total += uses * network_cost(row[4:], is_feedback=True)
    return round(total, 6)


def _search(layout: Layout, goal: Goal, precision: Precision, effort: str) -> Any:
    count = _POINTS_PER_SECTION * len(layout.forms) + 6
    problem = CascadeProblem(layout, goal.limits(count), precision)
    dense = CascadeProblem(layout, goal.limits(_DENSER * count), precision)
    work, widest, orders = _WORK[effort]
    slopes = len(problem.start) ** 2 * 3 * count
    width = int(min(max(work // slopes, 1), widest))
    finalists: list[Floats] = []
    for seed in range(orders if work > slopes else 1):
        say(f"searching for cheap coefficients, pass {seed + 1}")
        points = cheapest_points(problem, width, seed)
        if len(points):
            points = points[dense.slacks(points, [])[0].min(axis=1) > -0.0003]
        fitting = (w for w in problem.words(points) if _fits(layout, w, precision))
        finalists += islice(fitting, _FINALISTS)
    for words in sorted(finalists, key=lambda words: cost_of(layout, words)):
        sos = layout.sos(words, problem.host_factor)
        fit = goal.measure(sos)
        if is_met(fit) and fit.usage <= _MOST_USAGE:
            return words.tolist(), sos.tolist()
    return None


def _fits(layout: Layout, words: Floats, precision: Precision) -> bool:
    if not layout.is_sound(words):
        return False
    if precision == Precision():
        return True
    size = precision if precision.is_fixed else replace(precision, bits=MAX_COEFFICIENT_BITS)
    return all(np.array_equal(round_words(*pair, size), pair[1]) for pair in layout.pairs(words))
