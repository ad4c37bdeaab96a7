"""A beam search for the cheapest multipliers that keep a set of smooth limits.

The multipliers are fixed one at a time. After each choice the free ones move to the analytic
centre of what is still feasible, which makes up for the choice as far as anything can. A partial
choice is ranked by the adders spent plus those to come, which follow from the volume that is
left: a region twice as large holds numbers that are one bit shorter.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from hwgen.dsp.response import Floats

_ADDERS_PER_BIT = 0.3
_CHILDREN = 3  # choices that are centred, for each one that is kept
_CENTRING_STEPS = 3
_FIRST_CENTRING_STEPS = 40
_STEP_LENGTHS = np.array([0.15, 0.5, 1.0, 2.0])
_LEAST_SLACK = 0.0003
_STRETCH = 1.5  # centring reaches this much further than a straight line does
_RETREATS = 6
_FEASIBLE_SHARE = 0.3
_LAST_CHOICES = 2


class Problem(Protocol):
    @property
    def start(self) -> Floats:
        """A point in or near the feasible region."""

    @property
    def scales(self) -> Floats:
        """For each variable, a change that is certainly large."""

    @property
    def multipliers(self) -> Sequence[int]:
        """The variables to fix. Any others stay continuous, and cost nothing."""

    def slacks(self, points: Floats, free: Sequence[int]) -> tuple[Floats, Floats]:
        """[point, limit], positive where the limit is kept and about 1 at most; and the
        derivatives by the free variables, [point, variable, limit]."""

    def choices(
        self, variable: int, low: float, high: float, fixed: dict[int, float]
    ) -> list[tuple[float, float]]:
        """Cheap values in the range, each with what it adds to the cost of those `fixed`."""


class _Beam(NamedTuple):
    points: Floats
    costs: Floats
    slacks: Floats
    slopes: Floats
    curvature: Floats
    """Of the logarithmic barrier, by the free variables in units of their scales."""

    def take(self, rows: np.ndarray) -> "_Beam":
        return _Beam(*(part[rows] for part in self))


def cheapest_points(
    problem: Problem,
    width: int,
    seed: int = 0,
    *,
    start: Floats | None = None,
    held: Sequence[int] = (),
) -> Floats:
    """Points that keep the limits, cheapest first. Each seed has its own order of the variables.

    The `held` multipliers keep their values in `start`, so that a good point can be improved.
    """
    start = problem.start if start is None else start
    free = [index for index in range(len(start)) if index not in held]
    waiting, fixed = [index for index in problem.multipliers if index not in held], list(held)
    first_steps = 2 * _CENTRING_STEPS if held else _FIRST_CENTRING_STEPS
    jitter = np.random.default_rng(seed).normal(0, 2.0 if seed else 0.0, len(start))
    reach = _STRETCH
    with np.errstate(all="ignore"):
        beam = _centred(problem, start[None], np.zeros(1), free, first_steps)
        beam = _best([beam], 1)
        while waiting and len(beam.points):
            spread = np.diag(np.linalg.inv(beam.curvature[0]))
            # The tightest goes first, while there are most others to make up for it.
            variable = min(waiting, key=lambda k: spread[free.index(k)] * 2 ** jitter[k])
            waiting.remove(variable)
            kept = width if waiting else width * _LAST_CHOICES
            beam, reach = _grown(problem, beam, variable, free, fixed, kept, reach)
            free.remove(variable)
            fixed.append(variable)
    return np.asarray(beam.points[np.argsort(beam.costs, kind="stable")])


def _grown(
    problem: Problem,
    beam: _Beam,
    variable: int,
    free: list[int],
    fixed: list[int],
    kept: int,
    reach: float,
) -> tuple[_Beam, float]:
    """The beam with one more variable fixed, and the reach to try next.

    Where the region is a curved valley, far choices leave it, so nearer ones are tried.
    """
    rest = [index for index in free if index != variable]
    tried: list[_Beam] = []
    for _ in range(_RETREATS):
        points, costs = _children(problem, beam, variable, free, fixed, kept * _CHILDREN, reach)
        if not len(points):
            break
        tried.append(_centred(problem, points, costs, rest, _CENTRING_STEPS))
        if (tried[-1].slacks.min(axis=1) > 0).mean() >= _FEASIBLE_SHARE:
            return _best(tried, kept), min(reach * 1.5, _STRETCH)
        reach /= 2.5
    return _best(tried or [beam], kept if tried else 0), _STRETCH


def _children(
    problem: Problem,
    beam: _Beam,
    variable: int,
    free: list[int],
    fixed: list[int],
    count: int,
    reach: float,
) -> tuple[Floats, Floats]:
    """The most promising values of one more variable, with the others moved to suit."""
    column, scales = free.index(variable), problem.scales
    spread = np.linalg.inv(beam.curvature)
    ways = spread[:, column] / spread[:, column, column, None]
    rates = (ways[:, None] @ beam.slopes)[:, 0] / np.maximum(beam.slacks, _LEAST_SLACK)
    down, up = (
        reach * scales[variable] / np.maximum((sign * rates).max(axis=1), 1) for sign in (1, -1)
    )
    shrinking = _ADDERS_PER_BIT * len(free) / 2
    ranked = []
    for parent, (point, rank) in enumerate(zip(beam.points.tolist(), _ranks(beam), strict=True)):
        centre, below, above = point[variable], float(down[parent]), float(up[parent])
        settled = {index: point[index] for index in fixed}
        for value, cost in problem.choices(variable, centre - below, centre + above, settled):
            share = (value - centre) / (above if value > centre else below)
            loss = -shrinking * math.log2(max(1 - share * share, 0.01))
            ranked.append((float(rank) + cost + loss, parent, value, cost))
    if not ranked:
        return beam.points[:0], beam.costs[:0]
    _, parents, values, costs = map(np.array, zip(*sorted(ranked)[:count], strict=True))
    points = beam.points[parents]
    moves = (values - points[:, variable]) / scales[variable]
    points[:, free] += moves[:, None] * ways[parents] * scales[free]
    points[:, variable] = values
    return points, beam.costs[parents] + costs


def _centred(problem: Problem, points: Floats, costs: Floats, free: list[int], steps: int) -> _Beam:
    """Newton's method on the barrier. A step that the true limits reject is tried again shorter."""
    scales = problem.scales[free]
    slacks, slopes = _evaluated(problem, points, free)
    points, trust = points.copy(), np.ones(len(points))
    for _ in range(steps if free else 0):
        trial = points.copy()
        trial[:, free] += trust[:, None] * _newton_step(slacks, slopes) * scales
        new_slacks, new_slopes = _evaluated(problem, trial, free)
        better = _merit(new_slacks) > _merit(slacks)
        points[better], slacks[better] = trial[better], new_slacks[better]
        slopes[better] = new_slopes[better]
        trust = np.where(better, np.minimum(2 * trust, 1), trust / 3)
    return _Beam(points, costs, slacks, slopes, _curvature(slopes / _padded(slacks)[:, None]))


def _evaluated(problem: Problem, points: Floats, free: list[int]) -> tuple[Floats, Floats]:
    slacks, slopes = problem.slacks(points, free)
    is_lost = ~np.isfinite(slacks.sum(axis=1) + slopes.sum(axis=(1, 2)))
    slacks[is_lost], slopes[is_lost] = -1e9, 0
    slopes *= problem.scales[free, None]
    return slacks, slopes


def _padded(slacks: Floats) -> Floats:
    """Positive slacks for a point that breaks a limit, so that it has a barrier too."""
    return np.asarray(
        np.maximum(slacks, _LEAST_SLACK + np.maximum(-slacks.min(axis=-1), 0)[:, None] / 2)
    )


def _curvature(weighted: Floats) -> Floats:
    curvature = weighted @ weighted.transpose(0, 2, 1)
    diagonal = np.arange(curvature.shape[1])
    curvature[:, diagonal, diagonal] = curvature[:, diagonal, diagonal] * (1 + 1e-12) + 1
    return curvature


def _merit(slacks: Floats) -> Floats:
    """Outside, the worst slack; inside, the geometric mean of all, which the centre maximises."""
    least = slacks.min(axis=-1)
    return np.asarray(np.where(least > 0, np.exp(np.log(np.abs(slacks)).mean(axis=-1)), least))


def _newton_step(slacks: Floats, slopes: Floats) -> Floats:
    """The step also wins back the padding, which brings a point from outside in."""
    padded = _padded(slacks)
    weighted = slopes / padded[:, None]
    way = np.linalg.solve(_curvature(weighted), weighted @ (2 - slacks / padded)[..., None])[..., 0]
    after = slacks[:, None] + _STEP_LENGTHS[:, None] * (way[:, None] @ slopes)
    return np.asarray(_STEP_LENGTHS[_merit(after).argmax(axis=1), None] * way)


def _ranks(beam: _Beam) -> Floats:
    bits_to_come = np.linalg.slogdet(beam.curvature)[1] / (2 * math.log(2))
    return np.asarray(beam.costs + _ADDERS_PER_BIT * bits_to_come)


def _best(beams: list[_Beam], count: int) -> _Beam:
    """The feasible points of lowest rank."""
    joined = _Beam(*map(np.concatenate, zip(*beams, strict=True)))
    feasible = joined.take(joined.slacks.min(axis=1) > 0)
    return feasible.take(np.argsort(_ranks(feasible), kind="stable")[:count])
