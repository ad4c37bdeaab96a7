"""The `farrow` kind: a fractional delay that can change on every sample."""

import math
from collections.abc import Callable
from dataclasses import astuple
from functools import cache, partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hwgen.contracts.forms import Subfilters
from hwgen.contracts.kind import Kind, Realisation
from hwgen.dsp.check import Checks
from hwgen.dsp.least_length import least_length
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB
from hwgen.dsp.reference import FirReference
from hwgen.dsp.response import Floats
from hwgen.filters.common.farrow import farrow
from hwgen.filters.common.response_keys import precision_of, searches_coefficients
from hwgen.filters.delay.farrow.goal import DelayLikeness, DelayLimits
from hwgen.filters.delay.farrow.lagrange import lagrange
from hwgen.filters.delay.farrow.quantize import cheapest_subfilters
from hwgen.filters.delay.farrow_design import error_floor, least_squares_delay, minimax_delay
from hwgen.filters.delay.farrow_rounding import quantize_subfilters
from hwgen.fixed.format import Format
from hwgen.fixed.quantizers import word_of
from hwgen.spec.fields import Frequency, Integer, Number, Spelling, Table
from hwgen.spec.tables import Spec
from hwgen.support.cache import remembered
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

MAX_TAPS = 256
MAX_LAGRANGE_DEGREE = 63
MAX_FITTED_DEGREE = 12
_DEFAULT_DEGREE = 3
_DEFAULT_TAPS = 16
_METHOD_TEXT = {"lagrange": "Lagrange", "least_squares": "least-squares", "minimax": "minimax"}
# The shares of an error limit that a searched size and its rounded coefficients may use. The rest
# is for the user's own measurement, which has rounding noise and a grid that stresses the edges.
_DESIGN_SHARE = 0.94
_ROUNDED_SHARE = 0.96
_SEARCHED_SHARE = 0.895

_ErrorLimit = Annotated[Number, Field(ge=1e-10, lt=1)]


class FarrowKeys(Table):
    method: Annotated[Literal["lagrange", "least_squares", "minimax"] | None, Spelling] = None
    degree: Annotated[Integer, Field(ge=1, le=MAX_LAGRANGE_DEGREE)] | None = None
    taps: Annotated[Integer, Field(ge=2, le=MAX_TAPS)] | None = None
    bandwidth: Frequency | None = None
    rms_error: _ErrorLimit | None = None
    max_error: _ErrorLimit | None = None

    @property
    def chosen_method(self) -> str:
        if self.method:
            return self.method
        if self.max_error:
            return "minimax"
        return "least_squares" if self.given("taps", "bandwidth", "rms_error") else "lagrange"

    @property
    def chosen_bandwidth(self) -> float:
        return self.bandwidth or (0.5 if self.chosen_method == "lagrange" else 0.8)


def realise(spec: Spec[FarrowKeys]) -> Realisation:
    keys, data = spec.design, spec.data
    method = keys.chosen_method
    limits = DelayLimits(
        bandwidth=keys.chosen_bandwidth,
        rms_error=keys.rms_error,
        max_error=keys.max_error,
    )
    band = (
        f"up to {spec.frequency_text(limits.bandwidth)}{'' if spec.sample_rate else ' of Nyquist'}"
    )
    notes = [] if keys.bandwidth else [f"errors are taken {band}; design.bandwidth sets the band"]
    ideal = _lagrange(keys, limits) if method == "lagrange" else _fitted(keys, limits)
    subfilters, fit = _quantize(spec, ideal, limits)
    if not subfilters[1:].any():
        raise SpecError(
            "the rounded filter does not depend on the delay; ask for a smaller error or for"
            " longer coefficients",
            "coefficients" if spec.coefficients.model_fields_set else "design",
        )
    rows, taps = ideal.shape
    tuning = Format(bits=data.tuning_bits, frac_bits=data.tuning_bits)
    return Realisation(
        description=f"{_METHOD_TEXT[method]} fractional delay of {taps} taps and degree {rows - 1}",
        graphs={"farrow": farrow(subfilters.tolist(), data.input, "delay", tuning)},
        reference=FirReference(subfilters, "delay"),
        checks=fit.checks,
        ideal=Subfilters(ideal),
        realised=Subfilters(subfilters),
        coefficient_word=word_of(subfilters.ravel()),
        nominal_delay=(taps - 1) / 2,
        passband=(0.0, keys.bandwidth or 0.5),
        notes=tuple(notes),
    )


def _lagrange(keys: FarrowKeys, limits: DelayLimits) -> Floats:
    if keys.taps and keys.taps - 1 != (keys.degree or min(keys.taps - 1, MAX_LAGRANGE_DEGREE)):
        raise SpecError(
            f"a Lagrange filter has degree + 1 taps, at most {MAX_LAGRANGE_DEGREE + 1};"
            ' remove this key, or use method = "least_squares"',
            "design.taps",
        )
    if keys.taps or keys.degree or not limits.tightest:
        return lagrange(keys.taps - 1 if keys.taps else keys.degree or _DEFAULT_DEGREE)
    return _fewest_taps(lambda taps: lagrange(taps - 1), limits, 8, MAX_LAGRANGE_DEGREE + 1)


def _fitted(keys: FarrowKeys, limits: DelayLimits) -> Floats:
    if (keys.degree or 0) > MAX_FITTED_DEGREE:
        raise SpecError(
            f"more than {MAX_FITTED_DEGREE} gains nothing in a fitted design; lower it",
            "design.degree",
        )
    design = minimax_delay if keys.chosen_method == "minimax" else least_squares_delay
    bandwidth, tightest = limits.bandwidth, limits.tightest
    if tightest is None:
        return design(keys.taps or _DEFAULT_TAPS, keys.degree or _DEFAULT_DEGREE, bandwidth)
    # A degree whose own error takes most of the limit is paid for with many more taps.
    degree = keys.degree or _least_degree(keys, limits.scaled(0.7))
    if keys.taps:
        return design(keys.taps, degree, bandwidth)
    if degree < (needed := _least_degree(keys, limits.scaled(_DESIGN_SHARE))):
        raise SpecError(
            f"no number of taps reaches this error at degree {degree}; use {needed} or more",
            "design.degree",
        )
    # The error falls by about a factor of e for every 2 / (pi * (1 - bandwidth)) taps.
    guess = 1.5 * math.log(1 / tightest) / (math.pi * (1 - bandwidth))
    # No design has a lower rms error than least squares, and no peak is below the rms.
    rms_limit = DelayLimits(bandwidth=bandwidth, rms_error=tightest)
    if guess > MAX_TAPS:
        longest = least_squares_delay(MAX_TAPS, degree, bandwidth)
        if rms_limit.measure(longest, limited_only=True).usage > 1:
            raise _out_of_reach(MAX_TAPS, limits, longest)
    return _fewest_taps(lambda taps: design(taps, degree, bandwidth), limits, guess, MAX_TAPS)


def _least_degree(keys: FarrowKeys, limits: DelayLimits) -> int:
    for degree in range(1, MAX_FITTED_DEGREE):
        rms, peak = error_floor(degree, limits.bandwidth, minimax=keys.chosen_method == "minimax")
        if rms <= (limits.rms_error or math.inf) and peak <= (limits.max_error or math.inf):
            return degree
    return MAX_FITTED_DEGREE


def _fewest_taps(
    design: Callable[[int], Floats], limits: DelayLimits, guess: float, most: int
) -> Floats:
    design, aim = cache(design), limits.scaled(_DESIGN_SHARE)

    def usage_at(taps: int) -> float:
        say(f"designing {taps} taps")
        return aim.measure(design(taps), limited_only=True).usage

    taps = least_length(usage_at, range(2, most + 1), guess)
    if taps is None:
        raise _out_of_reach(most, limits, design(most))
    return design(taps)


def _out_of_reach(most: int, limits: DelayLimits, longest: Floats) -> SpecError:
    checks = limits.measure(longest, limited_only=True).checks
    worst = max(checks, key=lambda check: Checks((check,)).usage)
    return SpecError(
        f"the limit of {most} taps gives an error of about {worst.value:.2g};"
        " allow more than that, or lower the bandwidth",
        f"design.{worst.name}",
    )


def _quantize(spec: Spec[FarrowKeys], ideal: Floats, limits: DelayLimits) -> tuple[Floats, Checks]:
    precision, tolerance_db = precision_of(spec), spec.coefficients.tolerance_db
    ideal_usage = limits.measure(ideal, limited_only=True).usage
    # A design that misses its limit is rounded as if it had none, and its miss is reported.
    is_held_to_limits = 0 < ideal_usage < 1
    if not (tolerance_db or is_held_to_limits or precision.is_fixed):
        tolerance_db = DEFAULT_TOLERANCE_DB
    likeness = DelayLikeness(
        ideal=ideal,
        bandwidth=limits.bandwidth,
        tolerance_db=tolerance_db,
        lsb_level=float((spec.data.output or spec.data.input).lsb / spec.data.input.full_scale),
    )
    share = _ROUNDED_SHARE if ideal_usage <= _DESIGN_SHARE else (2 + ideal_usage) / 3

    def measure(subfilters: Floats, share: float = share) -> Checks:
        if not is_held_to_limits:
            return Checks((likeness.deviation(subfilters), likeness.error_rise(subfilters)))
        closeness = (likeness.deviation(subfilters),) if tolerance_db else ()
        errors = limits.scaled(share).measure(subfilters, limited_only=True)
        return Checks((*errors.checks, *closeness))

    say("rounding the subfilters")
    is_lagrange = spec.design.chosen_method == "lagrange"
    subfilters = quantize_subfilters(ideal, precision, measure, exact_dc=is_lagrange).subfilters
    if searches_coefficients(spec) and not is_lagrange and (is_held_to_limits or tolerance_db):
        # A search uses all the room that it is given, where rounding leaves some by chance.
        usage = limits.measure(subfilters, limited_only=True).usage
        room = min(max(usage, _SEARCHED_SHARE), share)
        effort, band = spec.coefficients.effort, limits.bandwidth if is_held_to_limits else 1
        search = partial(
            cheapest_subfilters, ideal, subfilters, precision, partial(measure, share=room)
        )
        inputs = [ideal.tolist(), astuple(precision), astuple(limits), tolerance_db, effort]
        found = remembered(
            "farrow",
            [*inputs, likeness.lsb_level if tolerance_db else None],
            lambda: search(bandwidth=band, effort=effort).tolist(),
        )
        subfilters = np.array(found)
    errors = limits.measure(subfilters).checks
    names = [check.name for check in errors]
    closeness = [check for check in measure(subfilters).checks if check.name not in names]
    return subfilters, Checks((*errors, *closeness))


KIND = Kind(design=FarrowKeys, structures=("farrow",), realise=realise, keeps_adder_networks=True)
