"""A tolerance mask on the magnitude response."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.gain_curve import GainCurve
from hwgen.dsp.response import Band, Response, decibels

FREE_GAIN_RANGE = (0.5, 1.0)
Phase = Literal["linear", "minimum", "hilbert", "differentiator"]


@dataclass(frozen=True)
class Window:
    """The limits round the gain of some passbands, whose top also binds `transitions`."""

    bands: tuple[Band, ...]
    ratio: float
    """The top over the bottom."""
    curve: GainCurve
    transitions: tuple[Band, ...] = ()
    reach: float = 1.0
    """The gain that stands for the curve in the transitions."""

    @property
    def deviation(self) -> float:
        """Half the window, relative to its centre."""
        return (self.ratio - 1) / (self.ratio + 1)


class Extremes(NamedTuple):
    """The low and the peak in each window, relative to its curve, and each stopband's peak."""

    lows: Sequence[float]
    peaks: Sequence[float]
    stopband_peaks: Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Mask:
    """The passband is limited by `ripple_db` or by `passband_deviation`, never both.

    `ripple_db` is the width of a window that may lie anywhere round the gain; `passband_deviation`
    gives a window centred on it. No transition band may rise above the window. `stopband_deviation`
    is relative to the gain. A `gain` of None is free within `FREE_GAIN_RANGE`.

    With `curves`, each passband has a window of its own, round the gain times its curve. Whatever
    the bands leave of 0 to 1 is then a transition band, and stays below the highest window.
    """

    passbands: tuple[Band, ...]
    stopbands: tuple[Band, ...]
    stopband_deviation: float
    ripple_db: float | None = None
    passband_deviation: float | None = None
    gain: float | None = 1.0
    curves: tuple[GainCurve, ...] = ()
    band_limits_db: tuple[float, ...] = ()
    """Each band's own ripple or attenuation, from the lowest band up. `ripple_db` and
    `stopband_deviation` are then the tightest of them."""
    phase: Phase = "linear"
    """What an FIR filter's phase is to be. The last two lag and lead a delay by 90 degrees."""

    @property
    def is_plain(self) -> bool:
        return not self.curves and self.phase == "linear"

    @property
    def symmetry(self) -> int:
        """The sign with which an FIR filter's taps mirror each other, or 0 if they do not."""
        return {"linear": 1, "minimum": 0}.get(self.phase, -1)

    @property
    def transitions(self) -> tuple[Band, ...]:
        bands = sorted(self.passbands + self.stopbands)
        if not self.curves:
            return tuple((below[1], above[0]) for below, above in pairwise(bands))
        pairs = pairwise([(0.0, 0.0), *bands, (1.0, 1.0)])
        return tuple((below[1], above[0]) for below, above in pairs if below[1] < above[0])

    @property
    def window_ratio(self) -> float:
        """The top of the narrowest passband window over its bottom."""
        if self.passband_deviation is not None:
            return (1 + self.passband_deviation) / (1 - self.passband_deviation)
        assert self.ripple_db is not None
        return float(10 ** (self.ripple_db / 20))

    @property
    def centred_deviation(self) -> float:
        """Half the narrowest passband window, relative to its centre."""
        return (self.window_ratio - 1) / (self.window_ratio + 1)

    @property
    def attenuation_db(self) -> float:
        return -decibels(self.stopband_deviation)

    @cached_property
    def own_limits_db(self) -> dict[Band, float]:
        return dict(zip(sorted(self.passbands + self.stopbands), self.band_limits_db, strict=False))

    @cached_property
    def windows(self) -> tuple[Window, ...]:
        gaps = self.transitions
        if not self.curves:
            return (Window(self.passbands, self.window_ratio, GainCurve(), gaps),)
        starts, ends = {high: low for low, high in gaps}, dict(gaps)
        windows = []
        for band, curve in zip(self.passbands, self.curves, strict=True):
            ripple_db = self.own_limits_db.get(band)
            ratio = self.window_ratio if ripple_db is None else 10 ** (ripple_db / 20)
            wider = starts.get(band[0], band[0]), ends.get(band[1], band[1])
            windows.append(Window((band,), ratio, curve, (), curve.reach(band, wider)))
        top = max(windows, key=lambda window: window.reach * (1 + window.deviation))
        bounding = Window(top.bands, top.ratio, top.curve, gaps, top.reach)
        return tuple(bounding if window is top else window for window in windows)

    @cached_property
    def stopband_reference(self) -> float:
        """What attenuation counts from, relative to the gain: 1, or the highest curve if lower."""
        pairs = zip(self.curves, self.passbands, strict=False)
        return min(max((curve.highest(band) for curve, band in pairs), default=1.0), 1.0)

    @cached_property
    def stopband_limits(self) -> tuple[float, ...]:
        """The highest magnitude of each stopband, relative to the gain."""
        if not self.band_limits_db:
            return (self.stopband_reference * self.stopband_deviation,) * len(self.stopbands)
        levels = (10 ** (-self.own_limits_db[band] / 20) for band in self.stopbands)
        return tuple(self.stopband_reference * level for level in levels)

    def extremes(self, response: Response) -> Extremes:
        lows, peaks = [], []
        for window in self.windows:
            relative, bands = window.curve.relative(response), window.bands
            corners = window.curve.corners(bands[0])
            at_corners = relative.at(corners).tolist() if len(corners) else []
            beyond = [response.highest(band) / window.reach for band in window.transitions]
            lows.append(min([*map(relative.lowest, bands), *at_corners]))
            peaks.append(max([*map(relative.highest, bands), *at_corners, *beyond]))
        return Extremes(lows, peaks, [response.highest(band) for band in self.stopbands])

    def measure(self, response: Response) -> "MaskFit":
        zero_radius = response.zero_radius if self.phase == "minimum" else None
        return self.fit_of(self.extremes(response), zero_radius)

    def fit(self, *, passband_low: float, peak: float, stopband_peak: float) -> "MaskFit":
        """For a plain mask. `peak` is the highest over the passbands and the transition bands."""
        return self.fit_of(Extremes([passband_low], [peak], [stopband_peak]))

    def fit_of(self, extremes: Extremes, zero_radius: float | None = None) -> "MaskFit":
        gain = self._free_gain(extremes) if self.gain is None else self.gain
        return MaskFit(self, gain, extremes, zero_radius)

    def stopband_share(self, extremes: Extremes) -> float:
        """Return the least gain at which the stopbands keep their limits."""
        peaks = extremes.stopband_peaks
        if not self.curves:
            return max(peaks) / self.stopband_deviation
        return float(np.max(np.divide(peaks, self.stopband_limits), initial=0))

    def _free_gain(self, extremes: Extremes) -> float:
        """Return the middle of the gains that satisfy every limit, so that no margin is zero."""
        low, high = max(self.stopband_share(extremes), FREE_GAIN_RANGE[0]), FREE_GAIN_RANGE[1]
        deviation = self.passband_deviation
        for window, bottom, peak in zip(self.windows, extremes.lows, extremes.peaks, strict=True):
            if deviation is None:
                low, high = max(low, peak / window.ratio), min(high, bottom * window.ratio)
            else:
                low, high = max(low, peak / (1 + deviation)), min(high, bottom / (1 - deviation))
        gain = (low + high) / 2 if low <= high else (min(extremes.lows) + max(extremes.peaks)) / 2
        return min(max(gain, FREE_GAIN_RANGE[0]), FREE_GAIN_RANGE[1])


@dataclass(frozen=True)
class MaskFit:
    """How a response lies in a mask."""

    mask: Mask
    gain: float
    extremes: Extremes
    zero_radius: float | None = None
    """That of the outermost zero, where the phase is to be minimum."""

    @property
    def passband_low(self) -> float:
        return min(self.extremes.lows)

    @property
    def peak(self) -> float:
        return max(self.extremes.peaks)

    @property
    def stopband_peak(self) -> float:
        return max(self.extremes.stopband_peaks, default=0.0)

    @property
    def checks(self) -> tuple[Check, ...]:
        mask, checks = self.mask, self._passband_checks()
        reference = self.gain * mask.stopband_reference
        if mask.band_limits_db:
            by_band = dict(zip(mask.passbands, checks, strict=True))
            for band, peak in zip(mask.stopbands, self.extremes.stopband_peaks, strict=True):
                attenuation, limit = -decibels(peak / reference), mask.own_limits_db[band]
                by_band[band] = Check("attenuation_db", attenuation, limit, "dB", True)
            checks = [
                Check(f"band_{number}_{each.name}", each.value, each.limit, "dB", each.at_least)
                for number, each in enumerate(map(by_band.__getitem__, sorted(by_band)), start=1)
            ]
        elif self.extremes.stopband_peaks:
            attenuation = -decibels(self.stopband_peak / reference)
            checks.append(Check("attenuation_db", attenuation, mask.attenuation_db, "dB", True))
        if self.zero_radius is not None:
            checks.append(Check("zero_radius", self.zero_radius, 1.0))
        return tuple(checks)

    @property
    def usage(self) -> float:
        """The largest share of its allowance that any band uses; 1 is all."""
        shares = [check.value / (check.limit or math.inf) for check in self._passband_checks()]
        usage = max(*shares, self.mask.stopband_share(self.extremes) / self.gain)
        # Among filters that miss, one that has kept its minimum phase is the nearer.
        return 1 + 2 * usage if (self.zero_radius or 0) > 1 else usage

    def _passband_checks(self) -> list[Check]:
        mask, gain, checks = self.mask, self.gain, []
        for index, (bottom, peak) in enumerate(zip(*self.extremes[:2], strict=True)):
            low, high = min(bottom, gain), max(peak, gain)
            if mask.passband_deviation is not None:
                deviation = max(high - gain, gain - low) / gain
                checks.append(Check("passband_deviation", deviation, mask.passband_deviation))
                continue
            limit = mask.ripple_db
            if mask.band_limits_db:
                limit = mask.own_limits_db[mask.passbands[index]]
            checks.append(Check("ripple_db", decibels(high) - decibels(low), limit, "dB"))
        return checks
