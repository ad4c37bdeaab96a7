"""The cheapest adaptor coefficients with which one Nth-band stage keeps its aliases down."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hwgen.dsp.quantize.beam import cheapest_points
from hwgen.dsp.quantize.multiplier_cost import cheap_values, network_cost
from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Floats
from hwgen.filters.wdf.adaptor_cost import ADAPTOR_ADDERS, most_frac_bits, multiplier
from hwgen.filters.wdf.nth_band.design import Task
from hwgen.filters.wdf.nth_band.response import lobe_grid
from hwgen.fixed.digits import digit_count
from hwgen.shiftadd.single import cost_table
from hwgen.support.progress import say


class _Effort(NamedTuple):
    slopes: float
    """How many one step of the beam may compute over all its levels, which sets its width."""
    widest: int
    passes: int
    """Each fixes the sections in another order."""
    repairs: int
    """Each searches some sections of the best stage again, and holds the rest."""


_EFFORTS = {"normal": _Effort(1e6, 64, 5, 8), "max": _Effort(1.5e7, 768, 5, 80)}
_REPAIRED, _REPAIR_WIDTH = 8, 24
_CHOICES, _SPARSE_BITS = 12, 16
_PER_LOBE, _DENSE_PER_LOBE = 4, 96
_GRID_MARGIN = 0.999  # for a peak between two points of the dense grid
_NEAREST_POLE = 0.25  # of the design's distance from the unit circle
MOST_FRAC_BITS = 44


def cost_of(poles: Sequence[float] | Floats) -> float:
    """In adders, the adaptors' own included."""
    return sum(ADAPTOR_ADDERS + _multiplier_cost(multiplier(float(g))) for g in poles if g)


@lru_cache(maxsize=1 << 14)
def _multiplier_cost(value: float) -> float:
    return network_cost([value], is_feedback=False)


def rounded(poles: Sequence[float] | Floats, precision: Precision) -> Floats:
    """At a fixed size. `max_digits` binds the multiplier, and no pole reaches the unit circle."""
    frac_bits = most_frac_bits(precision)
    step, result = math.ldexp(1, -frac_bits), []
    for g in map(float, poles):
        short = precision.round_at(multiplier(g), frac_bits)
        size = short if abs(g) <= 0.5 else 1 - max(short, step)
        result.append(math.copysign(size, g) + 0.0)
    return np.array(result)


@dataclass(frozen=True, eq=False)
class StageProblem:
    """A `beam.Problem`: no alias may exceed `limit`."""

    task: Task
    start: Floats
    limit: float
    precision: Precision
    per_lobe: int = _PER_LOBE

    @property
    def scales(self) -> Floats:
        return np.asarray(np.minimum(1 + self.start, 0.25))

    @property
    def multipliers(self) -> Sequence[int]:
        return range(len(self.start))

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, np.ndarray]:
        """tan(w/2) at the lower rate; each section's branch; and what each branch adds to each
        alias over the limit, [frequency, branch, alias]."""
        task, factor = self.task, self.task.factor
        points = lobe_grid(task.edge, len(self.start) // (factor - 1), self.per_lobe)
        turns = np.exp(-1j * np.pi * np.arange(factor)[:, None] * task.aliases(points)[:, None])
        shares = turns * task.weights(points)[:, None] / (factor * self.limit)
        branches = np.eye(factor)[np.arange(len(self.start)) % factor]
        return np.tan(np.pi / 2 * points)[:, None, None], branches, shares

    def usage(self, poles: Floats) -> float:
        return float(np.abs(self._aliases(poles[None])[2]).max())

    def _aliases(self, points: Floats) -> tuple[Floats, np.ndarray, np.ndarray]:
        """Each is [frequency, point, ...]: by section, by branch and by alias."""
        slopes, branches, shares = self._tables
        turned = slopes * ((1 + points) / (1 - points))
        phasors = np.exp(-2j * (np.arctan(turned) @ branches))
        return turned, phasors, phasors @ shares

    def slacks(self, points: Floats, free: Sequence[int]) -> tuple[Floats, Floats]:
        slopes, _, shares = self._tables
        turned, phasors, aliases = self._aliases(points)
        sizes, count, free = np.abs(aliases), len(points), list(free)
        pulls = aliases.conj() / np.maximum(sizes, 1e-9)
        by_phase = (phasors[..., None] * shares[:, None] * pulls[:, :, None]).imag
        by_pole = -4 * slopes / ((1 - points[:, free]) ** 2 * (1 + turned[..., free] ** 2))
        rates = by_phase[:, :, np.array(free, int) % self.task.factor] * by_pole[..., None]
        # A pole near the unit circle lengthens every word behind it.
        room = (1 + points) / (1 + self.start) - _NEAREST_POLE
        room_rates = np.eye(len(self.start))[free] / (1 + self.start) * (room < 0.5)[:, None]
        levels = sizes.transpose(1, 0, 2).reshape(count, -1)
        rates = rates.transpose(1, 2, 0, 3).reshape(count, len(free), levels.shape[1])
        return np.c_[1 - levels, np.minimum(room, 0.5)], np.concatenate([rates, room_rates], 2)

    def choices(
        self, variable: int, low: float, high: float, fixed: dict[int, float]
    ) -> list[tuple[float, float]]:
        """Poles lie in (-1, 0]. Beyond -1/2 the multiplier is the distance from -1."""
        size = min(most_frac_bits(self.precision), MOST_FRAC_BITS), self.precision.max_digits
        near, far = _multipliers(-high, -low, *size), _multipliers(1 + low, 1 + high, *size)
        return [(0.0 - m, cost) for m, cost in near] + [(m - 1, c) for m, c in far if 0 < m < 0.5]


def _multipliers(
    low: float, high: float, frac_bits: int, max_digits: int | None
) -> list[tuple[float, float]]:
    """The shortest in a range, and any longer ones that take fewer adders than most of those."""
    low, high = max(low, 0), min(high, 0.5)
    short = cheap_values(low, high, frac_bits, max_digits, frozenset(), is_feedback=False)
    if not short:
        return []
    table = _sparse(min(frac_bits, _SPARSE_BITS), max_digits)
    sparse = table[bisect_left(table, (low,)) : bisect_left(table, (high,))]
    return sorted({*short, *sparse}, key=lambda choice: choice[::-1])[:_CHOICES]


@cache
def _sparse(frac_bits: int, max_digits: int | None) -> list[tuple[float, float]]:
    """Every multiplier of up to two adders, rising."""
    codes = np.flatnonzero(cost_table(_SPARSE_BITS)[: (1 << frac_bits) // 2] <= 2)[1:].tolist()
    kept = (code for code in codes if max_digits is None or digit_count(code) <= max_digits)
    return [(m := math.ldexp(code, -frac_bits), _multiplier_cost(m)) for code in kept]


def cheapest_poles(
    task: Task, ideal: Floats, limit: float, precision: Precision, effort: str | None
) -> Floats | None:
    """None if nothing keeps the limit. With no `effort`, the shortest rounding that does."""
    if not len(ideal):
        return ideal
    problem = StageProblem(task, ideal, limit * _GRID_MARGIN, precision)
    dense = replace(problem, per_lobe=_DENSE_PER_LOBE)
    sizes = [replace(precision, frac_bits=bits) for bits in range(1, MOST_FRAC_BITS + 1)]
    roundings = (rounded(ideal, size) for size in ([precision] if precision.is_fixed else sizes))
    best = next((poles for poles in roundings if dense.usage(poles) <= 1), None)
    if effort is None:
        return best

    def better(found: Floats) -> Floats | None:
        most = math.inf if best is None else cost_of(best) - 1e-9
        return next((p for p in found if cost_of(p) < most and dense.usage(p) <= 1), best)

    slopes, widest, passes, repairs = _EFFORTS[effort]
    count = len(ideal)
    width = int(np.clip(slopes // (count**2 * problem.slacks(ideal[None], [])[0].size), 2, widest))
    for seed in range(min(passes, math.factorial(count))):
        say(f"searching for cheap coefficients, pass {seed + 1}")
        best = better(cheapest_points(problem, width, seed))
    random = np.random.default_rng(1)
    for seed in range(repairs * (count > _REPAIRED)):
        if best is not None:
            say(f"searching for cheap coefficients, repair {seed + 1}")
            held = random.permutation(count)[_REPAIRED:].tolist()
            narrow = min(width, _REPAIR_WIDTH)
            best = better(cheapest_points(problem, narrow, seed, start=best, held=held))
    return best
