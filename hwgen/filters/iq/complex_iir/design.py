"""What a rotated filter should be over its ranges of tuning, and how far a quantized one is."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.iir.classical import Family, Prototype, prototype
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Floats
from hwgen.filters.iq.rotated import RotatedFilter, magnitude, pole_radius, sections_at
from hwgen.fixed.arithmetic import Codes

MAX_ORDER = 16
# The least room that a mask leaves for rounding, as a ratio of ripple factors.
_LEAST_ROOM = 1.02
_COMPARED_DOWN_TO = 0.1
_DIRECTIONS = np.exp(2j * np.pi * np.arange(8) / 8)


def prototype_for(
    family: Family, order: int | None, selectivity: float, ripple_db: float, attenuation_db: float
) -> Prototype | None:
    """Its passband ends at 1, and both limits get the same share of the room. Without `order` it
    has the least that leaves some; None if that is too high."""
    most, floor = (math.sqrt(10 ** (db / 10) - 1) for db in (ripple_db, attenuation_db))
    growth = math.acosh(selectivity) if family == "chebyshev1" else math.log(selectivity)
    for each in [order] if order else range(1, MAX_ORDER + 1):
        least = floor / (math.cosh if family == "chebyshev1" else math.exp)(min(each * growth, 300))
        if order or least * _LEAST_ROOM <= most:
            factor = min(max(math.sqrt(least * most), most / 2), most / math.sqrt(_LEAST_ROOM))
            if family == "chebyshev1":
                return prototype(family, each, ripple_db=10 * math.log10(1 + factor**2))
            return prototype(family, each).scaled(factor ** (-1 / each))
    return None


def band_edges(bandwidths: Floats, transition: float, is_stop: bool) -> tuple[Floats, Floats]:
    """The distances from the centre at which the passband and the stopband end."""
    inner, outer = bandwidths / 2, bandwidths / 2 + transition
    return (outer, inner) if is_stop else (inner, outer)


@dataclass(frozen=True, eq=False, kw_only=True)
class RotatedGoal:
    analogue: Prototype
    is_stop: bool
    gain: float
    centres: Floats
    bandwidths: Floats
    """Both have a value for each code, or just one."""
    transition: float = 0.0
    mask: Mask | None = None
    """Only its limits are read."""
    tolerance_db: float | None = None

    @cached_property
    def edges(self) -> tuple[Floats, Floats]:
        return band_edges(self.bandwidths, self.transition, self.is_stop)

    @cached_property
    def sections(self) -> list[tuple[Floats, ...]]:
        return sections_at(self.analogue, self.edges[0], self.is_stop)

    @property
    def scale(self) -> float:
        return self.gain * self.analogue.dc_gain

    @cached_property
    def pole_margin(self) -> float:
        return 1 - max(map(pole_radius, self.sections))

    def checks(self, filter: RotatedFilter, bandwidths: int) -> tuple[Check, ...]:
        """At about so many bandwidths, and at the codes where a table or the phasor errs most."""
        codes = self._bandwidth_codes(filter, bandwidths)[:, None]
        passband, rest, stopband = self._offsets(codes)
        delays = np.exp(-1j * np.pi * np.hstack([passband, rest, stopband]))
        # The centre matters only through the phasor's error.
        errors = filter.phasor.values * np.exp(-1j * np.pi * self.centres)
        worst = errors[np.unique([(errors * each).real.argmax() for each in _DIRECTIONS])]
        w = worst[:, None, None] * delays
        actual = filter.scale * magnitude(filter.sections_at(codes), self.is_stop, w)
        inside = actual[..., : passband.shape[1]]
        if self.mask:
            stopped = actual[..., -stopband.shape[1] :].max()
            fit = self.mask.fit(passband_low=inside.min(), peak=actual.max(), stopband_peak=stopped)
            return fit.checks
        sections = [[each[codes] for each in section] for section in self.sections]
        ideal = self.scale * magnitude(sections, self.is_stop, delays)
        compared = ideal >= _COMPARED_DOWN_TO * self.gain
        with np.errstate(divide="ignore"):
            deviation = np.abs(np.log10(actual[:, compared] / ideal[compared])).max()
            ripple = np.log10(inside.max(axis=-1) / inside.min(axis=-1)).max()
        return (
            Check("deviation_db", min(20 * float(deviation), 400), self.tolerance_db, "dB"),
            Check("ripple_db", min(20 * float(ripple), 400), None, "dB"),
        )

    def _bandwidth_codes(self, filter: RotatedFilter, count: int) -> Codes:
        codes = np.linspace(0, len(self.bandwidths) - 1, count).round().tolist()
        for tables, section in zip(filter.sections, self.sections, strict=True):
            ratios = [table.values / wanted for table, wanted in zip(tables, section, strict=True)]
            codes += [end for ratio in ratios for end in (ratio.argmin(), ratio.argmax())]
        return np.unique(codes).astype(int)

    def _offsets(self, codes: Codes) -> list[Floats]:
        """From the centre, on both sides: in the passband, all beyond it, and in the stopband."""
        order = len(self.analogue.poles)
        passband, stopband = (np.tan(np.pi * edges[codes] / 2) for edges in self.edges)
        inside = np.cos(np.linspace(0, np.pi / 2, 24 * order + 1))
        beyond = np.cosh(np.linspace(0, 4.5 / order + 0.5, 80))
        power = -1 if self.is_stop else 1
        bands = (passband, inside), (passband, beyond), (stopband, beyond[::8])
        halves = (np.arctan(edge * steps**power) * 2 / np.pi for edge, steps in bands)
        return [np.hstack([half, -half]) for half in halves]
