"""What a lattice must meet: exactly, and as smooth limits on a grid for the optimisers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.mask import Mask, MaskFit
from hwgen.dsp.phase_goal import PhaseGoal, spaced
from hwgen.dsp.response import Floats
from hwgen.filters.wdf.branches import Lattice


@dataclass(frozen=True)
class LatticeFit:
    magnitude: MaskFit
    phase: Check | None = None
    delay: float | None = None
    """In samples: the slope of the line that the phase is held against."""

    @property
    def checks(self) -> tuple[Check, ...]:
        return (*self.magnitude.checks, *filter(None, [self.phase]))

    @property
    def usage(self) -> float:
        phase = self.phase.value / self.phase.limit if self.phase and self.phase.limit else 0
        return max(self.magnitude.usage, phase)

    @property
    def gain(self) -> float:
        return self.magnitude.gain


@dataclass(frozen=True)
class LatticeGoal(PhaseGoal):
    def levels(self, scale: float) -> tuple[float, float]:
        """The least passband and the most stopband magnitude, before the lattice's `scale`."""
        mask, deviation = self.mask, self.mask.passband_deviation
        gain = mask.gain or scale / (1 + (deviation or 0))
        low = 1 / mask.window_ratio if deviation is None else gain * (1 - deviation) / scale
        return low, gain * mask.stopband_deviation / scale

    def stage_mask(self, scale: float, stages: int) -> Mask:
        """What each of so many equal stages must meet."""
        low, stop = (level ** (1 / stages) for level in self.levels(scale))
        ripple_db = -20 * math.log10(low)
        return replace(
            self.mask, ripple_db=ripple_db, passband_deviation=None, stopband_deviation=stop, gain=1
        )

    def anchors(self, frequencies: Floats) -> Floats:
        """For each passband frequency, the frequency from which its phase and its line count."""
        low, high = self.mask.passbands[-1]
        if self.has_offset:
            return np.full_like(frequencies, low)
        return np.asarray((frequencies >= low) * float(high == 1))

    def measure(self, lattice: Lattice) -> LatticeFit:
        magnitude = self.mask.measure(lattice.response)
        if self.phase_error_deg is None:
            return LatticeFit(magnitude)
        delay, _, error = self.line(lattice.lag)
        phase = Check("phase_error_deg", math.degrees(error), self.phase_error_deg, "degrees")
        return LatticeFit(magnitude, phase, delay)


class LatticeLimits:
    """A point is the coefficients and then, under a phase limit, the line's delay and offset."""

    def __init__(self, shape: Lattice, goal: LatticeGoal, points_per_pole: float) -> None:
        self.shape, self.goal, mask = shape, goal, goal.mask
        self.low, self.stop = goal.levels(shape.scale)
        self.count = len(shape.values)
        points = points_per_pole * self.count + 4
        passing, stopping = (
            np.concatenate([spaced(mask, band, int(points / len(bands))) for band in bands])
            for bands in (mask.passbands, mask.stopbands)
        )
        self._passing, self._anchors = len(passing), goal.anchors(passing)
        self._turn = np.pi * (passing - self._anchors)
        # There are at most two anchors, and they come last.
        self._frequencies = np.r_[passing, stopping, self._anchors[[0, -1]]]
        self._anchor_columns = np.where(self._anchors == self._anchors[0], -2, -1)

    def point_of(self, lattice: Lattice) -> Floats:
        if self.goal.phase_error_deg is None:
            return lattice.values
        line = self.goal.line(lattice.lag)[: 1 + self.goal.has_offset]
        return np.asarray(np.r_[lattice.values, line])

    def usages(self, points: Floats, free: Sequence[int]) -> tuple[Floats, Floats]:
        """[point, limit], at most 1 where the limit is kept; and the derivatives by the `free`
        variables, in rising order, [point, variable, limit]."""
        apart, lag, slopes = self.shape.angles(points, self._frequencies)
        moved = [index for index in free if index < self.count]
        slopes, (stages, sides) = slopes[:, moved], self.shape.homes[:, moved]
        turns = slopes * sides[:, None]
        cosines, sines = np.cos(apart), np.sin(apart)
        whole = cosines.prod(axis=1)
        rises = (-whole[:, None] * sines / cosines)[:, stages] * turns
        passing, stopping = slice(self._passing), slice(self._passing, -2)
        parts = _both_ways(whole[:, stopping], rises[..., stopping], self.stop)
        room = 1 - self.low**2
        if len(self.shape.stages) == 1:
            # What the passband loses comes out of the other output, which is nearly linear.
            parts += _both_ways(sines[:, 0, passing], (cosines * turns)[..., passing], room**0.5)
        else:
            kept = whole[:, passing]
            parts.append(((1 - kept**2) / room, -2 / room * kept[:, None] * rises[..., passing]))
        if self.goal.phase_error_deg is not None:
            line = np.array([self._turn, np.ones_like(self._turn)])[: points.shape[1] - self.count]
            errors = lag[:, passing] - lag[:, self._anchor_columns] - points[:, self.count :] @ line
            by_line = -line[[index - self.count for index in free[len(moved) :]]]
            padding = ((0, 0), (0, len(by_line)), (0, 0))
            drifts = np.pad(slopes[..., passing] - slopes[..., self._anchor_columns], padding)
            drifts[:, len(moved) :] = by_line
            parts = [(value, np.pad(slope, padding)) for value, slope in parts]
            parts += _both_ways(errors, drifts, math.radians(self.goal.phase_error_deg))
        values, derivatives = zip(*parts, strict=True)
        return np.concatenate(values, axis=1), np.concatenate(derivatives, axis=2)


def _both_ways(values: Floats, slopes: Floats, room: float) -> list[tuple[Floats, Floats]]:
    return [(values * (sign / room), slopes * (sign / room)) for sign in (1, -1)]
