"""The spec of a filter that must hold an analog magnitude over a band."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.iir.analog import Analog
from hwgen.dsp.response import Band, Floats, Response

MAX_RISE_DB = 1.0
"""How far the magnitude may pass its ceiling outside the band, on top of the error inside it."""

_POINTS = 120
_ROUND_A_ROOT = np.sinh(np.linspace(-4, 4, 33))
_TINY = 1e-150


@dataclass(frozen=True)
class AnalogFit:
    """A response held against an `AnalogTarget`."""

    error: Check
    rise: Check
    zeros_outside: Check
    gain: float = 1.0

    @property
    def checks(self) -> tuple[Check, ...]:
        return self.error, self.rise, self.zeros_outside

    @property
    def usage(self) -> float:
        shares = (check.value / check.limit for check in (self.error, self.rise) if check.limit)
        return max(*shares, 2 * self.zeros_outside.value)


@dataclass(frozen=True, eq=False)
class AnalogTarget:
    """In `band` the magnitude stays within `error_db` of the analog one. Outside it, the ceiling
    at each frequency is the highest analog magnitude between there and the band."""

    analog: Analog
    band: Band
    error_db: float

    @property
    def rise_db(self) -> float:
        return MAX_RISE_DB + self.error_db

    @cached_property
    def grid(self) -> Floats:
        """Frequencies from 0 to 1, closest near the analog roots and the edges of the band."""
        roots, (low, high) = np.r_[self.analog.zeros, self.analog.poles] / np.pi, self.band
        first = min([*abs(roots[roots != 0]), low or high]) / 30
        parts = [
            np.linspace(0, 1, _POINTS),
            np.geomspace(first, 1, _POINTS),
            low + (high - low) * np.sin(np.linspace(0, np.pi / 2, _POINTS)) ** 2,
            np.geomspace(low or first, high, _POINTS // 2),
            *(root.imag - root.real * _ROUND_A_ROOT for root in roots[roots.imag > 0]),
        ]
        grid = np.unique(np.round(np.concatenate(parts), 13).clip(0, 1))
        return np.union1d(grid[(abs(grid - low) > 1e-12) & (abs(grid - high) > 1e-12)], self.band)

    def is_inside(self, frequencies: Floats) -> np.ndarray:
        return (frequencies >= self.band[0]) & (frequencies <= self.band[1])

    def levels(self, frequencies: Floats) -> Floats:
        """Return the analog magnitude inside the band, and the ceiling outside it."""
        own = abs(self.analog.at(frequencies))
        nearer = np.where(
            frequencies < self.band[0],
            np.searchsorted(self.grid, frequencies),
            np.searchsorted(self.grid, frequencies, side="right") - 1,
        )
        return np.where(self.is_inside(frequencies), own, np.maximum(own, self._ceilings[nearer]))

    @cached_property
    def _ceilings(self) -> Floats:
        sizes = abs(self.analog.at(self.grid))
        below = np.flatnonzero(self.grid <= self.band[0])
        for side in (below[::-1], np.flatnonzero(self.grid >= self.band[1])):
            sizes[side] = np.maximum.accumulate(sizes[side])
        return np.asarray(sizes)

    def excess_db(self, response: Response) -> Response:
        """Return the decibels by which a response lies above `levels`."""

        def at(frequencies: Floats) -> Floats:
            flat = frequencies.ravel()
            ratios = np.maximum(response.at(flat), _TINY) / np.maximum(self.levels(flat), _TINY)
            return np.asarray(20 * np.log10(ratios)).reshape(frequencies.shape)

        grid = np.union1d(np.round(self.grid, 13), response.grid)
        return Response(at, grid, at(grid))

    def measure(self, sos: Floats) -> AnalogFit:
        excess, (low, high) = self.excess_db(Response.of_sos(sos)), self.band
        error = max(excess.highest(self.band), -excess.lowest(self.band))
        rises = [excess.highest(side) for side in ((0, low), (high, 1)) if side[0] < side[1]]
        return AnalogFit(
            Check("analog_error_db", error, self.error_db, "dB"),
            Check("out_of_band_rise_db", max([0.0, *rises]), self.rise_db, "dB"),
            Check("zeros_outside_circle", sum(map(_zeros_outside, sos[:, :3])), 0),
        )


def _zeros_outside(numerator: Floats) -> int:
    """Count a quadratic's zeros outside the unit circle, with no error for those that lie on it."""
    b0, b1, b2 = numerator * np.copysign(1, numerator[0])
    if abs(b1) > abs(b0 + b2):
        return 1
    return 2 if abs(b2) > b0 else 0
