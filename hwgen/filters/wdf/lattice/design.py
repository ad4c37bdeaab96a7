"""A lattice with the most margin, and the interval over which each coefficient can then move.

The optimiser works on atanh of each coefficient, so that every trial is stable and a pole near the
unit circle is no stiffer than any other.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hwgen.dsp.iir.classical import Family, Prototype
from hwgen.dsp.iir.least_order import prototype_for_mask
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Band, Floats
from hwgen.filters.wdf.branches import Lattice, classical_stage, subtracts_for
from hwgen.filters.wdf.goal import LatticeGoal, LatticeLimits

_POINTS_PER_POLE = 8
_REACH = 2.5  # of atanh: a pole's distance from the circle changes by at most 150 times
_MOST_ATANH = 11.0
_STEPS, _INTERVAL_STEPS = 100, 30
_COMB_SHARES = (0.5, 0.2)
_EDGE_DAMPING = 0.4
_STAGGER = 0.3
_AMPLE = 0.3
_FAR = 8  # times the limits, after least squares: minimax does not gain that much


def classical_lattice(
    goal: LatticeGoal, band: str, family: Family, stages: int, order: int, scale: float
) -> Lattice:
    """Equal stages, with the slack shared between the passband, the stopband and the edges."""
    stage = classical_stage(
        *prototype_for_mask(family, goal.stage_mask(scale, stages), band, order)
    )
    return Lattice((stage,) * stages, subtracts_for(band), scale)


def with_margin(
    equal: Lattice, goal: LatticeGoal, band: str, family: Family, order: int
) -> Lattice:
    """For a cascade or under a phase limit: the lattice of the size of the classical one, `equal`,
    that uses the least share of its limits, as far as that is found."""
    best, least = equal, goal.measure(equal).usage
    if goal.phase_error_deg is None:
        starts: Iterator[Lattice] = iter([_staggered(equal, goal, band, family, order)])
    else:
        combs = (_comb(equal, goal, band, order, share) for share in _COMB_SHARES)
        starts = (_Optimiser(comb, goal, _POINTS_PER_POLE).least_squares() for comb in combs)
    while least > _AMPLE and (start := next(starts, None)):
        is_far = goal.phase_error_deg and goal.measure(start).usage > _FAR
        found = start if is_far else _Optimiser(start, goal, _POINTS_PER_POLE).minimax()
        if (usage := goal.measure(found).usage) < least:
            best, least = found, usage
    return best


def _staggered(equal: Lattice, goal: LatticeGoal, band: str, family: Family, order: int) -> Lattice:
    """Nothing would part equal stages, and they do better with their zeros spread out."""
    count = len(equal.stages)
    mask = goal.stage_mask(equal.scale, count)
    masks = (_retreated(mask, _STAGGER * number / (count - 1)) for number in range(count))
    found = (classical_stage(*prototype_for_mask(family, each, band, order)) for each in masks)
    return replace(equal, stages=tuple(found))


def _retreated(mask: Mask, share: float) -> Mask:
    """With each transition band wider by up to this share, at the cost of its stopband."""
    widths = {edge: high - low for low, high in mask.transitions for edge in (low, high)}

    def step(edge: float, band: Band) -> float:
        return share * min(widths.get(edge, 0), (band[1] - band[0]) / 2)

    stopbands = tuple((b[0] + step(b[0], b), b[1] - step(b[1], b)) for b in mask.stopbands)
    return replace(mask, stopbands=stopbands)


def _comb(shape: Lattice, goal: LatticeGoal, band: str, order: int, share: float) -> Lattice:
    """Evenly spaced poles, up to a share of the transition band. Given to the branches in turn,
    they make both a nearly pure delay there, and half a turn apart beyond."""
    mask = goal.stage_mask(shape.scale, 1)
    band_map = prototype_for_mask("elliptic", mask, band, order)[1]
    unit = 1 / band_map.width if band_map.is_inverted else band_map.width
    passing, stopping = (
        [2 * math.atan(unit * band_map.prototype_frequency(f)) for b in bands for f in b if f % 1]
        for bands in (mask.passbands, mask.stopbands)
    )
    pairs = order // 2
    step = ((1 - share) * max(passing) + share * min(stopping)) / max(pairs, 1)
    places = np.arange(-pairs, pairs + 1)
    damping = np.where(abs(places) == pairs, _EDGE_DAMPING, 1)
    poles = np.tanh(step * (1j * places - damping) / 2) / unit
    return replace(shape, stages=(classical_stage(Prototype(poles[:0], poles, 1), band_map),))


def feasible_intervals(lattice: Lattice, goal: LatticeGoal, points_per_pole: float) -> Floats:
    """[coefficient, 2]: the least and the most that each can be while the others make up for it.

    Each end is a local optimum, reached from `lattice`.
    """
    optimiser = _Optimiser(lattice, goal, points_per_pole)
    count = len(lattice.values)
    seen = np.array([optimiser.furthest(k, way) for k in range(count) for way in (-1, 1)])
    return np.stack([seen.min(axis=0), seen.max(axis=0)], axis=1)


class _Optimiser:
    """Its variables are those of the limits, transformed, and last the largest usage."""

    def __init__(self, start: Lattice, goal: LatticeGoal, points_per_pole: float) -> None:
        self.limits = LatticeLimits(start, goal, points_per_pole)
        self.count, point = self.limits.count, self.limits.point_of(start)
        self.units = np.ones(len(point))
        self.units[self.count : self.count + 1] = abs(point[self.count : self.count + 1])
        self.start = point / self.units
        self.start[: self.count] = np.arctanh(start.values)
        self._last: tuple[bytes, Floats, Floats] | None = None

    def _usages(self, x: Floats) -> tuple[Floats, Floats]:
        if self._last is None or self._last[0] != x.tobytes():
            point, stretch = x[:-1] * self.units, self.units.copy()
            point[: self.count] = self._values(x)
            stretch[: self.count] = 1 - point[: self.count] ** 2
            usages, slopes = self.limits.usages(point[None], range(len(point)))
            self._last = x.tobytes(), usages[0], slopes[0].T * stretch
        return self._last[1:]

    def _solve(
        self, aim: Floats, usage: float, usages: tuple[float, float], steps: int
    ) -> Iterator[tuple[float, Floats]]:
        """Minimises `aim` times the variables; gives each iterate with its largest usage."""
        from scipy.optimize import minimize

        seen = [np.r_[self.start, usage]]
        ends = np.clip(
            self.start[: self.count, None] + [-_REACH, _REACH], -_MOST_ATANH, _MOST_ATANH
        )
        free = [(-math.inf, math.inf)] * (len(self.start) - self.count)
        limits = {
            "type": "ineq",
            "fun": lambda x: x[-1] - self._usages(x)[0],
            "jac": lambda x: np.c_[-self._usages(x)[1], np.ones(len(self._usages(x)[0]))],
        }
        found = minimize(
            lambda x: (aim @ x, aim),
            seen[0],
            jac=True,
            method="SLSQP",
            bounds=[*ends, *free, usages],
            constraints=limits,
            options={"maxiter": steps, "ftol": 1e-5},
            callback=lambda x: seen.append(x.copy()),
        )
        for x in (*seen, found.x):
            if np.isfinite(x).all():
                yield float(self._usages(x)[0].max()), self._values(x)

    def least_squares(self) -> Lattice:
        """From far outside the limits this finds the way in more surely than `minimax`."""
        from scipy.optimize import least_squares

        found = least_squares(
            lambda x: self._usages(np.r_[x, 0])[0],
            self.start,
            lambda x: self._usages(np.r_[x, 0])[1],
            method="lm",
            max_nfev=_STEPS,
        )
        return self.limits.shape.with_values(self._values(found.x))

    def _values(self, x: Floats) -> Floats:
        return np.asarray(np.tanh(np.clip(x[: self.count], -_MOST_ATANH, _MOST_ATANH)))

    def minimax(self) -> Lattice:
        usage = float(self._usages(np.r_[self.start, 0])[0].max())
        aim = np.r_[np.zeros_like(self.start), 1 / max(usage, 1)]
        _, values = min(self._solve(aim, usage, (0, math.inf), _STEPS), key=lambda each: each[0])
        return self.limits.shape.with_values(values)

    def furthest(self, index: int, way: int) -> Floats:
        aim = -way * np.eye(len(self.start) + 1)[index]
        tried = self._solve(aim, 1, (0, 1), _INTERVAL_STEPS)
        # The iterates approach the limits from outside.
        inside = [self.limits.shape.values, *(values for usage, values in tried if usage < 1.05)]
        return max(inside, key=lambda values: way * values[index])
