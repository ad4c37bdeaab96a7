"""The `farrow` kind: a fractional delay that can change on every sample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import cache, partial

import numpy as np
from numpy.polynomial.polynomial import polyval

from hwgen.contracts.forms import Subfilters
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Checks
from hwgen.dsp.least_length import least_length
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB
from hwgen.dsp.reference import FirReference, Reference
from hwgen.dsp.response import Floats
from hwgen.filters.common.farrow import farrow
from hwgen.filters.common.response_keys import precision_of, searches_coefficients
from hwgen.filters.delay.farrow.goal import DelayLikeness, DelayLimits
from hwgen.filters.delay.farrow.keys import (
    MAX_FITTED_DEGREE,
    MAX_LAGRANGE_DEGREE,
    MAX_TAPS,
    FarrowKeys,
)
from hwgen.filters.delay.farrow.lagrange import lagrange
from hwgen.filters.delay.farrow.quantize import cheapest_subfilters
from hwgen.filters.delay.farrow.timing import (
    MU_FORMULA,
    CentredSubfilters,
    centred_on,
    delay_at_zero_frequency,
    mirrored,
    odd_rows_negated,
    parabolic,
)
from hwgen.filters.delay.farrow_design import error_floor, least_squares_delay, minimax_delay
from hwgen.filters.delay.farrow_rounding import quantize_any_subfilters, quantize_subfilters
from hwgen.fixed.format import Format
from hwgen.fixed.quantizers import word_of
from hwgen.spec.tables import Spec
from hwgen.support.cache import remembered
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

_DEFAULT_DEGREE = 3
_DEFAULT_TAPS = 16
_METHOD_TEXT = {
    "lagrange": "Lagrange",
    "least_squares": "least-squares",
    "minimax": "minimax",
    "parabolic": "piecewise-parabolic",
    "given": "given",
}
_UNIT_GAIN = 0.2
# The shares of an error limit that a searched size and its rounded coefficients may use. The rest
# is for the user's own measurement, which has rounding noise and a grid that stresses the edges.
_DESIGN_SHARE = 0.94
_ROUNDED_SHARE = 0.96
_SEARCHED_SHARE = 0.895


def realise(spec: Spec[FarrowKeys]) -> Realisation:
    keys, data = spec.design, spec.data
    keys.check()
    limits = DelayLimits(
        bandwidth=keys.chosen_bandwidth,
        rms_error=keys.rms_error,
        max_error=keys.max_error,
    )
    band = (
        f"up to {spec.frequency_text(limits.bandwidth)}{'' if spec.sample_rate else ' of Nyquist'}"
    )
    notes = [] if keys.bandwidth else [f"errors are taken {band}; design.bandwidth sets the band"]
    is_mu, method = keys.tuning == "mu", keys.chosen_method
    # A design is made in powers of the delay. The others are in powers of the port's own value.
    is_designed = method not in ("given", "parabolic")
    if is_designed:
        ideal = _lagrange(keys, limits) if method == "lagrange" else _fitted(keys, limits)
        middle, gain = (ideal.shape[1] - 1) / 2, 1.0
        subfilters, fit = _quantize(spec, ideal, limits)
    else:
        ideal = _written_out(keys)
        middle, gain = _middle_and_gain(ideal, is_mu)
        notes += _direction_notes(ideal, keys.tuning)

        def in_delay(rows: Floats) -> Floats:
            return centred_on(mirrored(rows) if is_mu else rows, middle) / gain

        subfilters, fit = _quantize(spec, ideal, limits, in_delay)
    if not subfilters[1:].any():
        raise SpecError(
            "the rounded filter does not depend on the delay; ask for a smaller error or for"
            " longer coefficients",
            "coefficients" if spec.coefficients.model_fields_set else "design",
        )
    reference: Reference
    if is_mu and is_designed:
        wanted, built = _centred(ideal), _centred(subfilters)
        forms: Sequence[Subfilters] = wanted, built
        reference, subfilters, origin = built, built.centred, 0.5
    else:
        formula = MU_FORMULA if is_mu else None
        forms = [Subfilters(each, formula, keys.tuning) for each in (ideal, subfilters)]
        reference, origin = FirReference(subfilters, keys.tuning), 0
    rows, taps = ideal.shape
    port = Format(bits=data.tuning_bits, frac_bits=data.tuning_bits, signed=not is_mu)
    job = "interpolator" if is_mu else "fractional delay"
    return Realisation(
        description=f"{_METHOD_TEXT[method]} {job} of {taps} taps and degree {rows - 1}",
        graphs={"farrow": farrow(subfilters.tolist(), data.input, keys.tuning, port, origin)},
        reference=reference,
        checks=fit.checks,
        ideal=forms[0],
        realised=forms[1],
        coefficient_word=word_of(subfilters.ravel()),
        gain=gain,
        nominal_delay=middle + 0.5 if is_mu else middle,
        passband=(0.0, keys.bandwidth or 0.5),
        notes=tuple(notes),
    )


def _centred(in_delay: Floats) -> CentredSubfilters:
    return CentredSubfilters(
        mirrored(in_delay), MU_FORMULA, "mu", centred=odd_rows_negated(in_delay)
    )


def _written_out(keys: FarrowKeys) -> Floats:
    if keys.subfilters is not None:
        return np.array(keys.subfilters)
    return parabolic(keys.alpha) if keys.tuning == "mu" else mirrored(parabolic(keys.alpha))


def _middle_and_gain(subfilters: Floats, is_mu: bool) -> tuple[float, float]:
    """Return the delay at the middle of the port's range, to half a sample, and the gain."""
    value, last = 0.5 if is_mu else 0.0, subfilters.shape[1] - 1
    delay = delay_at_zero_frequency(subfilters, value)
    if delay is None:
        return last / 2, 1.0
    gain = abs(float(polyval(value, subfilters).sum()))
    # A fitted design passes a constant only roughly, and that is part of its error.
    return round(2 * min(max(delay, 0), last)) / 2, 1.0 if abs(gain - 1) < _UNIT_GAIN else gain


def _direction_notes(subfilters: Floats, port: str) -> list[str]:
    ends = (1.0, 0.0) if port == "mu" else (-0.5, 0.5)
    early, late = (delay_at_zero_frequency(subfilters, value) for value in ends)
    if early is None or late is None or abs(late - early - 1) < 0.5:
        return []
    cure = "reverse each row" if late < early else "check the order of the rows, and design.tuning"
    return [
        f"from {port} = {ends[0]:g} to {ends[1]:g} the delay should rise by 1 sample, but it moves"
        f" by {late - early:+.2g}, so the errors are large; if that is not meant, {cure}"
    ]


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


def _quantize(
    spec: Spec[FarrowKeys],
    wanted: Floats,
    limits: DelayLimits,
    in_delay: Callable[[Floats], Floats] | None = None,
) -> tuple[Floats, Checks]:
    """`in_delay` is for rows that were not designed here. It restates them as a design would."""
    ideal = in_delay(wanted) if in_delay else wanted
    precision, tolerance_db = precision_of(spec), spec.coefficients.tolerance_db
    ideal_usage = limits.measure(ideal, limited_only=True).usage
    # A design that misses its limit is rounded as if it had none, and its miss is reported.
    is_held_to_limits = 0 < ideal_usage < 1
    if not (tolerance_db or (is_held_to_limits and not in_delay) or precision.is_fixed):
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
    if in_delay:
        built = quantize_any_subfilters(wanted, precision, lambda rows: measure(in_delay(rows)))
        subfilters = in_delay(built.subfilters)
    else:
        subfilters = quantize_subfilters(ideal, precision, measure, exact_dc=is_lagrange).subfilters
    if (
        searches_coefficients(spec)
        and spec.design.is_fitted
        and (is_held_to_limits or tolerance_db)
    ):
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
    return built.subfilters if in_delay else subfilters, Checks((*errors, *closeness))


KIND = Kind(design=FarrowKeys, structures=("farrow",), realise=realise, keeps_adder_networks=True)
