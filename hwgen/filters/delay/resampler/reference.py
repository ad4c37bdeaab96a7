"""When a resampler's outputs fall, and the resampler as plain mathematics."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from hwgen.dsp.reference import FirReference, Samples, TuningValues
from hwgen.dsp.response import Floats
from hwgen.filters.delay.resampler.design import Positions

STEP_PORT = "step"
_MOST_LISTED = 640
_SCALE_BITS = 6
_RECIPROCAL_GUARD_BITS = 3


@dataclass(frozen=True, kw_only=True)
class Timing:
    """Time is counted in ticks. From one output to the next is `least + stride * code` of them."""

    ticks: int
    """In one input sample."""
    least: int
    stride: int = 0
    code_bits: int = 0
    """0 for a fixed ratio."""
    position_bits: int = 0

    @classmethod
    def fixed(cls, ratio: Fraction) -> "Timing":
        return cls(ticks=ratio.numerator, least=ratio.denominator)

    @classmethod
    def tunable(cls, least: Fraction, most: Fraction, code_bits: int) -> "Timing":
        """Steps from `least` to `most` samples, or a little more, so that the stride is short."""
        codes = (1 << code_bits) - 1
        ticks = 1 << max(_SCALE_BITS - math.ceil(math.log2((most - least) / codes)), 0)
        ticks = max(ticks, 1 << math.ceil(math.log2(64 / least)))
        first = math.floor(least * ticks)
        stride = math.ceil((most * ticks - first) / codes)
        return cls(ticks=ticks, least=first, stride=stride, code_bits=code_bits)

    @property
    def most(self) -> int:
        return self.least + self.stride * ((1 << self.code_bits) - 1)

    @property
    def is_listed(self) -> bool:
        """Whether there are few enough positions to judge each one."""
        return not self.code_bits and self.ticks <= _MOST_LISTED

    @property
    def middle(self) -> Fraction:
        """The phase at position 0. The phases lie evenly about it, which keeps linear phase."""
        return Fraction(self.ticks if self.code_bits else self.ticks - 1, 2)

    @property
    def reciprocal(self) -> Fraction:
        """Of `ticks`. It is rounded down, so that no position leaves its sample."""
        scale = 1 << self.position_bits + self.ticks.bit_length() + _RECIPROCAL_GUARD_BITS
        return Fraction(scale // self.ticks, scale)

    @property
    def origin(self) -> Fraction:
        """A position is `origin + phase * reciprocal`, rounded down. Half a step makes that the
        nearest, where the last position has room for it."""
        rounds = self.is_listed and self.ticks.bit_count() > 1
        return Fraction(rounds, 2 << self.position_bits) - self.middle * self.reciprocal

    def position_codes(self, phases: Samples) -> Samples:
        scale = max(self.origin.denominator, self.reciprocal.denominator)
        fine = phases.astype(object) * int(self.reciprocal * scale) + int(self.origin * scale)
        return np.asarray((fine << self.position_bits) // scale)

    def positions(self) -> Positions:
        step = 2.0**-self.position_bits
        if not self.is_listed:
            # The mean of the rounding is a delay, and leaves half a step to either side.
            is_exact = self.ticks.bit_count() == 1 and self.ticks * step < 1
            slack = 0 if is_exact else step * (0.5 + 2.0 ** -(_RECIPROCAL_GUARD_BITS + 1))
            return Positions.anywhere(slack, any_order=bool(self.code_bits))
        phases = np.arange(self.ticks)
        return Positions(
            exact=(phases - float(self.middle)) / self.ticks,
            used=self.position_codes(phases).astype(float) * step,
            shares=np.full(self.ticks, 1 / self.ticks),
        )

    def delay(self, taps: int) -> float:
        """In input samples."""
        return float(Fraction(taps - 1, 2) + self.middle / self.ticks)


def equivalent_taps(subfilters: Floats, positions: Floats) -> Floats:
    """The filter between a rise in rate and a fall, as scipy's `upfirdn` takes it."""
    return np.asarray(np.polynomial.polynomial.polyval(positions, subfilters).ravel())


@dataclass(frozen=True, eq=False)
class ResamplerReference:
    subfilters: Floats
    timing: Timing

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        timing = self.timing
        time, lines = state or (0, [None] * len(self.subfilters))
        beats, phases = [], []
        while (beat := time // timing.ticks) < len(x):
            beats.append(beat)
            phases.append(time % timing.ticks)
            time += timing.least + (timing.stride and timing.stride * int(tuning[STEP_PORT][beat]))
        codes = timing.position_codes(np.array(phases, object))
        # As float64 or Decimal, whichever the samples are.
        positions = (x[:1] * 0 + codes.astype(x.dtype)) / (1 << timing.position_bits)
        rows = zip(self.subfilters, lines, strict=True)
        runs = [FirReference(row[None]).run(x, {}, line) for row, line in rows]
        y = positions * 0
        for filtered, _ in reversed(runs):
            y = y * positions + filtered[np.array(beats, int)]
        return y, (time - len(x) * timing.ticks, [line for _, line in runs])
