"""A tolerance mask on the magnitude response."""

import math
from dataclasses import dataclass
from itertools import pairwise

from hwgen.dsp.check import Check
from hwgen.dsp.response import Band, Response, decibels

FREE_GAIN_RANGE = (0.5, 1.0)


@dataclass(frozen=True, kw_only=True)
class Mask:
    """The passband is limited by `ripple_db` or by `passband_deviation`, never both.

    `ripple_db` is the width of a window that may lie anywhere round the gain; `passband_deviation`
    gives a window centred on it. No transition band may rise above the window. `stopband_deviation`
    is relative to the gain. A `gain` of None is free within `FREE_GAIN_RANGE`.
    """

    passbands: tuple[Band, ...]
    stopbands: tuple[Band, ...]
    stopband_deviation: float
    ripple_db: float | None = None
    passband_deviation: float | None = None
    gain: float | None = 1.0

    @property
    def transitions(self) -> tuple[Band, ...]:
        bands = sorted(self.passbands + self.stopbands)
        return tuple((below[1], above[0]) for below, above in pairwise(bands))

    @property
    def window_ratio(self) -> float:
        """The top of the passband window over its bottom."""
        if self.passband_deviation is not None:
            return (1 + self.passband_deviation) / (1 - self.passband_deviation)
        assert self.ripple_db is not None
        return float(10 ** (self.ripple_db / 20))

    @property
    def centred_deviation(self) -> float:
        """Half the passband window, relative to its centre."""
        return (self.window_ratio - 1) / (self.window_ratio + 1)

    @property
    def attenuation_db(self) -> float:
        return -decibels(self.stopband_deviation)

    def measure(self, response: Response) -> "MaskFit":
        return self.fit(
            passband_low=min(response.lowest(band) for band in self.passbands),
            peak=max(response.highest(band) for band in self.passbands + self.transitions),
            stopband_peak=max(response.highest(band) for band in self.stopbands),
        )

    def fit(self, *, passband_low: float, peak: float, stopband_peak: float) -> "MaskFit":
        """`peak` is the highest magnitude over the passbands and the transition bands."""
        gain = self.gain
        if gain is None:
            # The middle of the gains that satisfy every limit, so that no margin is zero.
            deviation = self.passband_deviation
            low, high = (
                (peak / self.window_ratio, passband_low * self.window_ratio)
                if deviation is None
                else (peak / (1 + deviation), passband_low / (1 - deviation))
            )
            low = max(low, stopband_peak / self.stopband_deviation, FREE_GAIN_RANGE[0])
            high = min(high, FREE_GAIN_RANGE[1])
            gain = (low + high) / 2 if low <= high else (passband_low + peak) / 2
            gain = min(max(gain, FREE_GAIN_RANGE[0]), FREE_GAIN_RANGE[1])
        return MaskFit(self, gain, passband_low, peak, stopband_peak)


@dataclass(frozen=True)
class MaskFit:
    """How a response lies in a mask."""

    mask: Mask
    gain: float
    passband_low: float
    peak: float
    stopband_peak: float

    @property
    def checks(self) -> tuple[Check, Check]:
        mask, gain = self.mask, self.gain
        low, high = min(self.passband_low, gain), max(self.peak, gain)
        if mask.passband_deviation is None:
            passband = Check("ripple_db", decibels(high) - decibels(low), mask.ripple_db, "dB")
        else:
            deviation = max(high - gain, gain - low) / gain
            passband = Check("passband_deviation", deviation, mask.passband_deviation)
        attenuation = -decibels(self.stopband_peak / gain)
        return passband, Check("attenuation_db", attenuation, mask.attenuation_db, "dB", True)

    @property
    def usage(self) -> float:
        """The larger share of its allowance that the passband or the stopband uses; 1 is all."""
        passband = self.checks[0]
        return max(
            passband.value / (passband.limit or math.inf),
            self.stopband_peak / (self.gain * self.mask.stopband_deviation),
        )
