"""The spec of a filter that has no mask: stay close to the response that was given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.response import Floats, Response

DEFAULT_TOLERANCE_DB = 0.01
MAX_LOBE_RISE_DB = 1.0
_MAIN_RANGE = 0.1  # 20 dB below the peak
_SILENCE = 1e-20


@dataclass(frozen=True, eq=False, kw_only=True)
class Likeness:
    """Within 20 dB of its peak the magnitude stays within `tolerance_db` of `ideal`.

    Elsewhere no lobe rises by more than 1 dB, unless it stays below `lsb_level`: the gain at which
    a full-scale input gives one output LSB. With no tolerance, both figures are only reported.
    """

    ideal: Response
    tolerance_db: float | None
    lsb_level: float
    lowest_level: float = np.inf
    """If this is below the peak, the 20 dB count from here: an equalizer's cuts are no stopband."""

    @cached_property
    def main_frequencies(self) -> Floats:
        """Where the tolerance holds: the grid, and the exact -20 dB points."""
        main, grid = self._is_main, self.ideal.grid
        edges = np.flatnonzero(main[1:] != main[:-1])
        inside, outside = grid[edges + main[edges + 1]], grid[edges + main[edges]]
        for _ in range(24):
            middle = (inside + outside) / 2
            is_inside = self.ideal.at(middle) >= self._threshold
            inside = np.where(is_inside, middle, inside)
            outside = np.where(is_inside, outside, middle)
        return np.concatenate([grid[main], inside])

    @cached_property
    def main_magnitudes(self) -> Floats:
        on_grid = self.ideal.magnitudes[self._is_main]
        return np.concatenate([on_grid, self.ideal.at(self.main_frequencies[len(on_grid) :])])

    @cached_property
    def lobe_frequencies(self) -> Floats:
        return np.asarray(self.ideal.grid[~self._is_main])

    @cached_property
    def lobe_levels(self) -> Floats:
        """What each of `lobe_frequencies` may rise from: the peak of the lobe that holds it.

        The skirt of a passband is no lobe: it is held to its own level, down to that of the lobe
        beside it.
        """
        y = self.ideal.magnitudes
        dips = 1 + np.flatnonzero((y[1:-1] <= y[:-2]) & (y[1:-1] < y[2:]))
        starts = np.concatenate([[0], dips])
        peaks = np.maximum.reduceat(y, starts)
        lobes = np.where(peaks < self._threshold, peaks, 0)
        piece = np.searchsorted(starts, np.arange(len(y)), side="right") - 1
        falling = np.diff(y, append=0) <= 0
        beside = np.pad(lobes, 1)[piece + np.where(falling, 2, 0)]
        levels = np.where(lobes[piece] > 0, lobes[piece], np.maximum(y, beside))
        floor = self.lsb_level / 10 ** (MAX_LOBE_RISE_DB / 20)
        return np.asarray(np.maximum(levels[~self._is_main], max(floor, _SILENCE)))

    @cached_property
    def _threshold(self) -> float:
        return _MAIN_RANGE * min(self.ideal.highest(), self.lowest_level)

    @cached_property
    def _is_main(self) -> np.ndarray:
        return self.ideal.magnitudes >= self._threshold

    def _levels_near(self, frequencies: Floats) -> Floats:
        """The higher of the lobe levels at the grid points on either side."""
        levels = self.ideal.magnitudes.copy()
        levels[~self._is_main] = self.lobe_levels
        above = np.clip(np.searchsorted(self.ideal.grid, frequencies), 1, len(levels) - 1)
        return np.asarray(np.maximum(levels[above - 1], levels[above]))

    def measure(self, response: Response) -> "LikenessFit":
        shares_grid = np.array_equal(response.grid, self.ideal.grid)
        on_grid = response.magnitudes if shares_grid else response.at(self.ideal.grid)
        main = on_grid[self._is_main]
        main = np.concatenate([main, response.at(self.main_frequencies[len(main) :])])
        errors, rises = main / self.main_magnitudes, on_grid[~self._is_main] / self.lobe_levels
        if not shares_grid:
            # Poles and zeros that have moved can put a narrow peak between the given grid's points.
            given = self.ideal.at(response.grid)
            is_main = given >= self._threshold
            errors = np.concatenate([errors, response.magnitudes[is_main] / given[is_main]])
            levels = self._levels_near(response.grid[~is_main])
            rises = np.concatenate([rises, response.magnitudes[~is_main] / levels])
        deviation = np.abs(np.log10(np.maximum(errors, _SILENCE))).max()
        rise = np.log10(rises.max(initial=1))
        # Between grid points either figure can be higher by the curvature that the grid leaves.
        return LikenessFit(self, 20 * 1.005 * float(deviation), 20 * 1.03 * float(rise))


@dataclass(frozen=True)
class LikenessFit:
    """How far a response is from the given one. It has the interface of a `MaskFit`."""

    likeness: Likeness
    deviation_db: float
    lobe_rise_db: float
    gain: float = 1.0

    @property
    def checks(self) -> tuple[Check, Check]:
        tolerance = self.likeness.tolerance_db
        return (
            Check("deviation_db", self.deviation_db, tolerance, "dB"),
            Check("lobe_rise_db", self.lobe_rise_db, tolerance and MAX_LOBE_RISE_DB, "dB"),
        )

    @property
    def usage(self) -> float:
        tolerance = self.likeness.tolerance_db or DEFAULT_TOLERANCE_DB
        return max(self.deviation_db / tolerance, self.lobe_rise_db / MAX_LOBE_RISE_DB)
