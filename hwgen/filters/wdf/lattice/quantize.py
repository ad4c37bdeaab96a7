"""The cheapest adaptor coefficients that meet a goal, in three steps.

The design has margin. Each coefficient gets the interval over which it can move while the others
make up for it. The box of those intervals is then searched for its cheapest point, by the beam that
searches biquads: first whole, then in a walk that frees a few coefficients at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from hwgen.dsp.quantize.beam import cheapest_points
from hwgen.dsp.quantize.precision import Precision, is_met
from hwgen.dsp.response import Floats
from hwgen.filters.wdf.adaptor_cost import (
    QuantizedLattice,
    adaptor_cost,
    cheap_coefficients,
    shortest_rounding,
)
from hwgen.filters.wdf.branches import Lattice
from hwgen.filters.wdf.goal import LatticeGoal, LatticeLimits
from hwgen.filters.wdf.lattice.design import feasible_intervals
from hwgen.support.cache import remembered
from hwgen.support.progress import say


class _Effort(NamedTuple):
    walks: int
    """Each starts with a beam over the whole box, in another order of the coefficients."""
    repairs: int
    """The steps of a walk, for a filter of the usual size."""
    most_intervals: int
    """With more coefficients, the beam's own estimate of each interval has to serve."""


_EFFORTS = {"trial": _Effort(1, 4, 0), "normal": _Effort(1, 24, 10), "max": _Effort(3, 130, 22)}
_USUAL_COUNT = 12
_BEAM_WORK, _WIDEST = 60_000, 32  # its time follows its width times the coefficients cubed
_UPHILL, _DEAR_FIRST = 0.15, 0.25
_POINTS_PER_POLE, _INTERVAL_POINTS_PER_POLE, _DENSE_POINTS_PER_POLE = 5, 3, 30
_BOX_PADDING = 0.25  # an end that the optimiser reached need not be the furthest
_REPAIR_WIDTH, _REPAIRED = 20, 7
_MOST_USAGE = 0.9999


def cheapest_lattice(
    ideal: Lattice, goal: LatticeGoal, precision: Precision, effort: str
) -> QuantizedLattice:
    """The shortest rounding, unless the search finds cheaper coefficients that meet the goal."""
    rounded = shortest_rounding(ideal, precision, goal.measure)
    if effort not in _EFFORTS or not is_met(goal.measure(ideal)):
        return rounded
    inputs = [asdict(ideal), asdict(goal), asdict(precision), effort]
    values = remembered(
        "lattice", inputs, lambda: _Search(ideal, goal, precision, _EFFORTS[effort]).run(rounded)
    )
    if values is None:
        return rounded
    lattice = ideal.with_values(values)
    return QuantizedLattice(lattice, goal.measure(lattice))


def _cost(values: Floats) -> float:
    return round(sum(map(adaptor_cost, values.tolist())), 6)


class _Problem:
    """The box as the beam sees it. A choice that cannot lead below `ceiling` is left out."""

    def __init__(
        self, ideal: Lattice, goal: LatticeGoal, precision: Precision, box: Floats
    ) -> None:
        self.limits = LatticeLimits(ideal, goal, _POINTS_PER_POLE)
        self.precision, self.box, self.ceiling = precision, box.tolist(), math.inf
        self.start = self.limits.point_of(ideal)
        self.multipliers = range(len(box))
        self.scales = np.maximum(abs(self.start), 1)
        self.scales[: len(box)] = 1 - ideal.values**2
        self.least = [
            min(map(adaptor_cost, cheap_coefficients(low, high, Precision())), default=0.0)
            for low, high in self.box
        ]

    def slacks(self, points: Floats, free: Sequence[int]) -> tuple[Floats, Floats]:
        usages, slopes = self.limits.usages(points, free)
        usages[(abs(points[:, : len(self.box)]) >= 1).any(axis=1)] = np.nan
        return 1 - usages, np.negative(slopes, out=slopes)

    def choices(
        self, variable: int, low: float, high: float, fixed: dict[int, float]
    ) -> list[tuple[float, float]]:
        others = (index for index in self.multipliers if index != variable)
        owed = sum(adaptor_cost(fixed[k]) if k in fixed else self.least[k] for k in others)
        first, last = self.box[variable]
        values = cheap_coefficients(max(low, first), min(high, last), self.precision)
        return [(g, cost) for g in values if (cost := adaptor_cost(g)) + owed < self.ceiling]


class _Search:
    """Keeps the cheapest point so far that the goal's own measure has confirmed."""

    def __init__(
        self, ideal: Lattice, goal: LatticeGoal, precision: Precision, effort: _Effort
    ) -> None:
        self.ideal, self.goal, self.effort, self.count = ideal, goal, effort, len(ideal.values)
        self.problem = _Problem(ideal, goal, precision, self._box())
        self.dense = LatticeLimits(ideal, goal, _DENSE_POINTS_PER_POLE)
        self.cost = math.inf
        self.best: Floats | None = None
        self.seen: set[bytes] = set()

    def _box(self) -> Floats:
        if self.count > self.effort.most_intervals:
            return np.tile([-1.0, 1.0], (self.count, 1))
        say("finding each coefficient's feasible interval")
        box = feasible_intervals(self.ideal, self.goal, _INTERVAL_POINTS_PER_POLE)
        return np.asarray(np.clip(box + np.diff(box) * [-_BOX_PADDING, _BOX_PADDING], -1, 1))

    def run(self, rounded: QuantizedLattice) -> list[float] | None:
        effort, problem, count = self.effort, self.problem, self.count
        if is_met(rounded.fit):
            self._keep(problem.limits.point_of(rounded.lattice))
        width = min(_BEAM_WORK // count**3, _WIDEST)
        repairs = int(effort.repairs * min(_USUAL_COUNT / count, count / _REPAIRED, 1) ** 2)
        random = np.random.default_rng(0)
        for walk in range(effort.walks):
            say(f"searching for cheap coefficients, pass {walk + 1} of {effort.walks}")
            problem.ceiling = math.inf
            point = self._next(cheapest_points(problem, width, walk)) if width else None
            point = self.best if point is None else point
            for _ in range(repairs):
                point = None if point is None else self._repaired(point, random)
        return None if self.best is None else self.best[:count].tolist()

    def _repaired(self, point: Floats, random: np.random.Generator) -> Floats:
        """A point not yet visited, with no more adders, or now and then one more: a walk that only
        went downhill would stop in the first corner."""
        costs = np.array([adaptor_cost(g) for g in point[: self.count].tolist()])
        self.problem.ceiling = math.floor(costs.sum()) + 1 + (random.random() < _UPHILL)
        # Dear coefficients go free most often, and those of one stage together.
        ranks = random.random(self.count) - _DEAR_FIRST * costs
        ranks += random.random(len(self.ideal.stages))[self.ideal.homes[0]]
        held = sorted(np.argsort(ranks, kind="stable")[_REPAIRED:].tolist())
        seed = int(random.integers(1, 1 << 30))
        found = cheapest_points(self.problem, _REPAIR_WIDTH, seed, start=point, held=held)
        return point if (other := self._next(found)) is None else other

    def _keep(self, point: Floats) -> None:
        if (cost := _cost(point[: self.count])) < self.cost:
            self.cost, self.best = cost, point

    def _next(self, points: Floats) -> Floats | None:
        for point in points:
            if (key := point[: self.count].tobytes()) not in self.seen:
                self.seen.add(key)
                if self._meets_goal(point):
                    self._keep(point)
                    return np.asarray(point)
        return None

    def _meets_goal(self, point: Floats) -> bool:
        # The line that the beam left is near the best one, but not at it.
        if self.dense.usages(point[None], [])[0].max() > 1 + 0.1 * (len(point) > self.count):
            return False
        fit = self.goal.measure(self.ideal.with_values(point[: self.count]))
        return is_met(fit) and fit.usage <= _MOST_USAGE
