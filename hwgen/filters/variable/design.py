"""From a spec's masks to quantized subfilters: the steps that the variable FIR kinds share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.least_length import least_length
from hwgen.dsp.mask import Mask
from hwgen.dsp.polynomial_fit import powers_up_to
from hwgen.dsp.response import Floats
from hwgen.filters.common.response_keys import precision_of, searches_coefficients
from hwgen.filters.common.tuning_keys import MAX_TAPS
from hwgen.filters.variable.fit import Problem, grid_values
from hwgen.filters.variable.mask import Family, Shape
from hwgen.filters.variable.quantize import RUNS, quantize_half
from hwgen.spec.tables import Spec
from hwgen.support.cache import remembered
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

_MAX_COEFFICIENTS = 2000
_MAX_GRID_VALUES = 40_000_000
# Shares of the tolerances: left for the user's own measurement, and for quantizing.
_MEASURING_ROOM = (0.025, 0.1)
_QUANTIZING_ROOM = 0.08
# Without a limit that it can meet, quantizing may cost a design 0.25 dB.
_UNLIMITED_RISE = 1.03
_HOPELESS = 5


@dataclass(frozen=True, kw_only=True)
class Request:
    families: tuple[Family, ...]
    """One for each piece."""
    degrees: range
    """A single one if the user fixed it."""
    total_degree: int | None = None
    cure: str
    """What lets a polynomial follow the tuning better."""


@dataclass(frozen=True, eq=False)
class Designed:
    shape: Shape
    ideal: Floats
    realised: Floats
    """Both by piece, term and coefficient of the later half."""

    def subfilters(self, halves: Floats) -> Floats:
        return np.array([self.shape.whole(half) for half in halves])


def estimated_taps(*masks: Mask) -> float:
    """Kaiser's rule, at the narrowest transition band."""
    width = min(high - low for mask in masks for low, high in mask.transitions)
    level = -10 * math.log10(masks[0].centred_deviation * masks[0].stopband_deviation)
    return max(level - 13, 5) / (7.3 * width) + 1


def design(spec: Spec[Any], request: Request) -> Designed:
    keys, precision = spec.design, precision_of(spec)
    if spec.coefficients.tolerance_db:
        raise SpecError(
            "has no effect here, where the mask binds the coefficients; remove it",
            "coefficients.tolerance_db",
        )
    sizer = _Sizer(spec, request)
    runs = RUNS[spec.coefficients.effort] if searches_coefficients(spec) else 0

    def search() -> list[Any]:
        degree = sizer.degree()
        length = keys.length or sizer.length(degree)
        halves, usage = sizer.fit(length, degree)
        aim = usage * _UNLIMITED_RISE + 1e-9
        if keys.has_limits and usage < 1:
            aim = max(1 - sizer.room, (1 + usage) / 2)
        shape = sizer.shape(length, degree)
        # The pieces share one binary point.
        point = precision.frac_bits_for(np.ravel(halves).tolist()) if precision.is_fixed else None
        size = replace(precision, frac_bits=point)
        rounded = [
            quantize_half(Problem(family, shape), half, size, aim, runs)
            for family, half in zip(request.families, halves, strict=True)
        ]
        return [length, degree, np.array(halves).tolist(), np.array(rounded).tolist()]

    inputs = [repr(request), keys.method, keys.length, keys.has_limits, astuple(precision), runs]
    length, degree, ideal, realised = remembered("variable", [*inputs, sizer.room], search)
    if not np.any(realised):
        key = next(iter(spec.coefficients.given("bits", "frac_bits")), None)
        raise SpecError(
            "every coefficient rounds to zero; ask for longer ones, or for a tighter mask",
            f"coefficients.{key}" if key else "design",
        )
    return Designed(sizer.shape(length, degree), np.array(ideal), np.array(realised))


def mask_checks(
    spec: Spec[Any], families: Sequence[Family], designed: Designed
) -> tuple[Check, ...]:
    """One passband window serves every setting."""
    pieces = zip(families, designed.realised, strict=True)
    lows, peaks, stops = zip(*(f.extremes(designed.shape, half) for f, half in pieces), strict=True)
    mask, is_limited = families[0].start, spec.design.has_limits
    if not is_limited:
        mask = replace(mask, passband_deviation=None, ripple_db=1)
    checks = mask.fit(passband_low=min(lows), peak=max(peaks), stopband_peak=max(stops)).checks
    return checks if is_limited else tuple(replace(check, limit=None) for check in checks)


class _Sizer:
    """Designs in floating point, and the choice of their size."""

    def __init__(self, spec: Spec[Any], request: Request) -> None:
        self._keys, self._request, self._first = spec.design, request, request.families[0]
        self._notch_taps = 2 * len(self._first.notches)
        masks = [mask for family in request.families for mask in (family.start, family.end)]
        self._guess = self._keys.length or estimated_taps(*masks) + self._notch_taps / 2
        mask, data = masks[0], spec.data
        self._passes_nyquist = mask.passbands[-1][1] == 1
        if self._guess > MAX_TAPS:
            raise SpecError(
                f"this mask needs about {self._guess:.0f} taps, and the limit is {MAX_TAPS};"
                " widen the transition band, or relax ripple_db or attenuation_db",
                "design.stopband",
            )
        if self._keys.length and self._keys.length < self._notch_taps + 3:
            least = self._notch_taps + 3 - bool(self._keys.order)
            raise SpecError(
                f"is too low for the notches; use {least} or more", self._keys.length_key
            )
        if self._keys.length and self._keys.length % 2 == 0 and self._keys.band == "bandstop":
            raise SpecError(
                "a band-stop needs an odd number of taps, which is an even order; add 1",
                self._keys.length_key,
            )
        # An impulse response that is read from the output has the noise of its rounding.
        lsb = float(data.output.lsb / data.input.full_scale) if data.output else 0
        tolerance = self._first.gain * min(mask.centred_deviation, mask.stopband_deviation)
        least_room, most_room = _MEASURING_ROOM
        self.room = min(least_room + 2 * math.sqrt(self._guess) * lsb / tolerance, most_room)
        self._share = 1 - self.room - _QUANTIZING_ROOM
        self.fit: Callable[[int, int], tuple[list[Floats], float]] = cache(self._fit)

    def shape(self, length: int, degree: int) -> Shape:
        total = self._request.total_degree
        if total is None and len(self._request.degrees) > 1:
            total = degree + 1
        powers = powers_up_to(len(self._first.ranges), degree, total)
        return Shape(length - self._notch_taps, powers, self._passes_nyquist and length % 2 == 0)

    def degree(self) -> int:
        """The least that meets the mask with some taps to spare, or past which little is gained."""
        degrees = self._request.degrees
        if len(degrees) == 1:
            return degrees[0]
        length = self._keys.length or min(int(1.2 * self._guess) + 4, MAX_TAPS - 1) | 1
        # The outer taps pass through about this many half cycles as the edges move.
        enough = max(length * self._first.travel, 3)
        usages: dict[int, float] = {}
        for degree in degrees:
            if usages and not self._is_affordable(self.shape(length, degree)):
                break
            usages[degree] = self._usage(length, degree)
            if usages[degree] <= 1:
                return degree
            if degree > enough and usages[degree] > 0.93 * usages.get(degree - 2, math.inf):
                return degree - 2
        return max(usages)

    def length(self, degree: int) -> int:
        least, most = self._notch_taps + 3, min(int(1.7 * self._guess) + 12, MAX_TAPS)
        lengths = range(least, most + 1, 2 if self._keys.band == "bandstop" else 1)
        while len(lengths) > 1 and not self._is_affordable(self.shape(lengths[-1], degree)):
            lengths = lengths[:-1]
        # Where the degree is far too low, the longest filter shows it soonest.
        probes = ((max(int(self._guess) | 1, least), _HOPELESS), (lengths[-1], 1))
        found = None
        if any(self._floor(min(n, lengths[-1]), degree) <= limit for n, limit in probes):
            found = least_length(lambda n: self._usage(n, degree), lengths, self._guess)
        if found is None:
            raise SpecError(
                f"at degree {degree}, no filter of up to {lengths[-1]} taps meets the mask at every"
                f" setting; {self._request.cure}, or relax the mask",
                "design.degree" if self._keys.given("degree") else "design",
            )
        return found

    def _is_affordable(self, shape: Shape) -> bool:
        is_small = len(shape.powers) * len(shape.offsets) <= _MAX_COEFFICIENTS
        return is_small and grid_values(self._first, shape) <= _MAX_GRID_VALUES

    def _problem(self, family: Family, length: int, degree: int) -> Problem:
        shape = self.shape(length, degree)
        if not self._is_affordable(shape):
            raise SpecError(
                f"{len(shape.powers)} subfilters of {shape.taps} taps are too many to design;"
                " lower the degree or the number of taps",
                "design.degree",
            )
        return Problem(family, shape)

    def _floor(self, length: int, degree: int) -> float:
        return self._problem(self._first, length, degree).floor

    def _usage(self, length: int, degree: int) -> float:
        """Over the share that a design may use. A hopeless size is not designed."""
        say(f"designing {length} taps at degree {degree}")
        if (floor := self._floor(length, degree)) > self._share:
            # A peak is typically this far above the rms, which keeps the search's slope right.
            return 2 * floor / self._share
        return self.fit(length, degree)[1] / self._share

    def _fit(self, length: int, degree: int) -> tuple[list[Floats], float]:
        halves, usage = [], 0.0
        for family in self._request.families:
            problem = self._problem(family, length, degree)
            is_minimax = self._keys.method != "least_squares"
            halves.append(problem.minimax() if is_minimax else problem.least_squares())
            usage = max(usage, problem.usage(halves[-1]))
        return halves, usage
