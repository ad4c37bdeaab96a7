"""A beam search over the taps of one length, at one binary point and in one range of gains."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hwgen.dsp.response import Band, Floats
from hwgen.filters.fir.search.block_cost import MARKS
from hwgen.filters.fir.search.branch import OPEN, branch
from hwgen.filters.fir.search.effort import STEPS, step_work
from hwgen.filters.fir.search.region import Codes, Region
from hwgen.filters.fir.search.volume import EMPTY, refine

ANY_DEPTH = 64
_GRID_LOSS = 0.025
_OFFERS = 8
_FIRST_STEPS = 12
# In codes: only one whole number lies this near to the sum that is wanted.
_SUM_ROOM = 0.7


@dataclass(frozen=True, eq=False)
class Setting:
    """Codes of `frac_bits`, none above `largest`, with a passband level within `levels`."""

    region: Region
    frac_bits: int
    levels: Band
    largest: int
    max_digits: int | None
    stages: int = ANY_DEPTH
    """The depth of the multiplier block to aim at."""

    @property
    def scale(self) -> float:
        """The level in units of one code."""
        return math.ldexp(sum(self.levels) / 2, self.frac_bits)

    def on(self, region: Region) -> "Setting":
        return replace(self, region=region)


def is_compiled() -> bool:
    return bool(getattr(branch, "signatures", None))


class Beam:
    """Counts its `work`, so that a search is bounded without a clock."""

    def __init__(self) -> None:
        self.work = 0.0
        self._marks = np.zeros(MARKS + 1, dtype=np.int64)

    def survey(self, setting: Setting) -> tuple[float, float]:
        """About the log of how many integer filters meet the spec, and their largest tap.

        The first is `EMPTY` if no real filter does.
        """
        rows, limits = _polytope(setting)
        sites, moments = _first_sites(limits), np.zeros((3, len(rows)))
        for _ in range(_FIRST_STEPS):
            self.work += step_work(rows.shape[1], len(rows))
            log_volume = refine(rows, limits[0], limits[1] + limits[2], sites, moments)
            if log_volume == EMPTY:
                return EMPTY, 0.0
        log_count = log_volume - math.log(2 * min(limits[1, -1], _slack(setting)))
        least_peak = (np.abs(moments[0]) - 2 * np.sqrt(moments[1]))[:-1].max()
        return log_count, math.ldexp(least_peak, -setting.frac_bits)

    def search(
        self, setting: Setting, width: int, thrift: float, outside_in: bool
    ) -> tuple[Codes, Floats]:
        """Halves that may meet the spec, and their estimated adders, the cheapest first.

        To save an adder, a partial filter may shrink its completions by the factor exp(thrift).
        Taps are fixed from the ends inwards, or else the one in least doubt first.
        """
        copies = setting.region.copies
        rows, limits = _polytope(setting)
        taps = len(copies)
        codes, shrinks, sites = np.full((1, taps), OPEN), np.ones(1), _first_sites(limits)[None]
        peak = setting.scale * np.abs(setting.region.centre).max()
        digits = min(setting.max_digits or 64, 4 if setting.stages == 2 else 64)
        word = (setting.largest, digits if digits < 64 else 0, int(2 * peak + 4), setting.stages)
        # A narrow beam through many ripples has too few leaves to lose any between the frequencies.
        ripples = np.append(setting.region.width < 1, False)
        limits[1:, ripples] *= 1 - _GRID_LOSS * min(1, taps / (100 * width))
        for fixed in range(taps + 1):
            steps, nodes = STEPS if fixed else _FIRST_STEPS, len(codes)
            adders, chosen = np.zeros(nodes), np.zeros(nodes, dtype=np.int64)
            offers = np.zeros((nodes, _OFFERS), dtype=np.int64)
            scores = np.full((nodes, _OFFERS), EMPTY)
            state = (self._marks, codes, sites, shrinks, adders, chosen, offers, scores)
            branch(rows, limits, copies, word, thrift, outside_in, steps, *state)
            self.work += 50 + nodes * steps * step_work(rows.shape[1], taps - fixed)
            if fixed == taps:
                break
            # Rounded, so that the last bits of the arithmetic seldom decide between equals.
            best = np.argsort(-scores.ravel().round(6), kind="stable")[:width]
            best = best[scores.ravel()[best] > EMPTY]
            if not len(best):
                return codes[:0], adders[:0]
            parents = best // _OFFERS
            codes, sites, shrinks = codes[parents], sites[parents], shrinks[parents]
            codes[np.arange(len(best)), chosen[parents]] = offers.ravel()[best]
        order = np.argsort(adders, kind="stable")
        return codes[order], adders[order]


def _first_sites(limits: Floats) -> Floats:
    return np.stack([1 / (limits[1] + limits[2]) ** 2, np.zeros(limits.shape[1])])


def _polytope(setting: Setting) -> tuple[Floats, Floats]:
    """The region as `branch` takes it, with a last column that keeps the level in its range."""
    region, scale = setting.region, setting.scale
    count, taps = region.basis.shape
    rows, limits = np.zeros((taps + 1, count + 1)), np.zeros((3, count + 1))
    rows[:taps, :count], rows[taps, count] = region.basis.T, 1
    limits[0, :count], limits[1, :count] = -scale * region.centre, scale * region.width
    limits[2, :count] = np.ldexp(region.fixed_width, setting.frac_bits)
    if region.has_exact_sum:
        limits[2, count - 1] = _SUM_ROOM
    most, least = (sum(setting.levels) / 2 / level for level in setting.levels)
    # A level that is fixed still needs some room, or the polytope would have no volume.
    limits[:2, count] = -(most + least) / 2, max((most - least) / 2, _slack(setting) / 100)
    return rows, limits


def _slack(setting: Setting) -> float:
    """About how far the level of one integer filter can move, relative to itself."""
    region = setting.region
    widths = region.width + region.fixed_width / setting.levels[0]
    return 0.1 * float(1 / (np.abs(region.centre) / widths).max())
