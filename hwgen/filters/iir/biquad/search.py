"""The multipliers of a cascade, chosen for their cost from all those that meet the goal."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np

from hwgen.dsp.quantize.beam import cheapest_points
from hwgen.dsp.quantize.multiplier_cost import network_cost
from hwgen.dsp.quantize.precision import Precision, is_met
from hwgen.dsp.response import Floats
from hwgen.filters.iir.biquad.search_problem import CascadeProblem
from hwgen.filters.iir.goals import Goal
from hwgen.filters.iir.layout import Layout, QuantizedCascade, round_words
from hwgen.filters.iir.rounding import quantize_cascade
from hwgen.filters.iir.section_forms import Form
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS
from hwgen.support.cache import remembered
from hwgen.support.errors import SpecError
from hwgen.support.progress import say


class _Effort(NamedTuple):
    slopes: float
    """How many one step of the beam may compute over all its levels, which sets its width."""
    widest: int
    passes: int
    """Each fixes the variables in another order."""
    repairs: int
    """Each searches two sections of the best cascade again, and holds the rest."""


_EFFORTS = {"normal": _Effort(1.2e6, 48, 1, 10), "max": _Effort(8e6, 256, 4, 60)}
_REPAIR_WIDTH = 8
_POINTS_PER_SECTION = 10
_DENSER = 6
_DENSE_SLACK = -0.0003  # part of the margin that the limits keep
_NEARLY_INSIDE = -0.05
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
        if precision.is_fixed or not (searched := _searched(layout, goal, precision, effort, None)):
            raise
        return searched
    if precision.is_fixed and rounded.fit.usage > _HOPELESS:
        return rounded
    return _searched(layout, goal, precision, effort, rounded) or rounded


def _searched(
    layout: Layout, goal: Goal, precision: Precision, effort: str, rounded: QuantizedCascade | None
) -> QuantizedCascade | None:
    forms = list(map(asdict, layout.forms))
    inputs = [layout.ideal.tolist(), forms, goal.key, asdict(precision), effort]
    found = remembered(
        "biquad", inputs, lambda: _Search(layout, goal, precision).run(_EFFORTS[effort], rounded)
    )
    if found is None:
        return None
    words, sos = map(np.array, found)
    return QuantizedCascade(sos, words, layout.forms, goal.measure(sos)).spread()


def _cost_of(layout: Layout, words: Floats) -> float:
    total = 0.0
    for form, row in layout.pairs(words):
        uses = 2 if form.basis == "coupled" else 1
        total += network_cost(row[:3], is_feedback=False)
        total += uses * network_cost(row[4:], is_feedback=True)
    return round(total, 6)


class _Search:
    """Keeps the cheapest cascade so far that the goal's own measure has confirmed."""

    def __init__(self, layout: Layout, goal: Goal, precision: Precision) -> None:
        self.layout, self.goal, self.precision = layout, goal, precision
        count = _POINTS_PER_SECTION * len(layout.forms) + 6
        self.problem = CascadeProblem(layout, goal.limits(count), precision)
        self.dense = CascadeProblem(layout, goal.limits(_DENSER * count), precision)
        self.slopes = len(self.problem.start) ** 2 * 3 * count
        self.cost = math.inf
        self.point: Floats | None = None
        self.found: Any = None

    def run(self, effort: _Effort, rounded: QuantizedCascade | None) -> Any:
        """The words and rows as lists; None if nothing meets the goal for less than `rounded`."""
        problem, sections = self.problem, len(self.layout.forms)
        if rounded and is_met(rounded.fit):
            self.cost = _cost_of(self.layout, rounded.words)
            point = problem.point_of(rounded.words, rounded.sos)
            if problem.slacks(point[None], [])[0].min() > _NEARLY_INSIDE:
                self.point = point
        width = int(min(effort.slopes // self.slopes, effort.widest))
        # A beam too narrow to beat rounding is left out; the repairs do better there.
        if width >= _REPAIR_WIDTH or self.point is None:
            for seed in range(effort.passes if width else 1):
                say(f"searching for cheap coefficients, pass {seed + 1}")
                self._consider(cheapest_points(problem, max(width, 2), seed), _FINALISTS)
        repairs = effort.repairs * (2 if width < _REPAIR_WIDTH else 1) * (sections > 2)
        # Neighbours in frequency make up for each other best.
        order = np.argsort(
            np.abs([np.angle(np.roots(a)[0]) for a in self.layout.ideal[:, 3:]]), kind="stable"
        )
        ranks = sorted(combinations(range(sections), 2), key=lambda k: (k[1] - k[0], k[0] % 2))
        for number, pair in enumerate(order[list(rank)].tolist() for rank in ranks[:repairs]):
            if self.point is not None:
                say(f"searching for cheap coefficients, repair {number + 1}")
                held = problem.outside(pair)
                self._consider(
                    cheapest_points(problem, _REPAIR_WIDTH, start=self.point, held=held), 2
                )
        return self.found

    def _consider(self, points: Floats, count: int) -> None:
        layout, problem = self.layout, self.problem
        if not len(points):
            return
        points = points[self.dense.slacks(points, [])[0].min(axis=1) > _DENSE_SLACK]
        pairs = zip(points, problem.words(points), strict=True)
        fitting = (pair for pair in pairs if _fits(layout, pair[1], self.precision))
        costed = [
            (_cost_of(layout, words), point, words) for point, words in islice(fitting, count)
        ]
        for cost, point, words in sorted(costed, key=lambda item: item[0]):
            if cost < self.cost:
                sos = layout.sos(words, problem.host_factor)
                fit = self.goal.measure(sos)
                if is_met(fit) and fit.usage <= _MOST_USAGE:
                    self.cost, self.point, self.found = cost, point, (words.tolist(), sos.tolist())


def _fits(layout: Layout, words: Floats, precision: Precision) -> bool:
    if not layout.is_sound(words):
        return False
    if precision == Precision():
        return True
    size = precision if precision.is_fixed else replace(precision, bits=MAX_COEFFICIENT_BITS)
    return all(np.array_equal(round_words(*pair, size), pair[1]) for pair in layout.pairs(words))
