"""The `iir_delay` kind: a recursive fractional delay, for wide bands and short latency."""

import math
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass

import numpy as np

from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Check, Checks
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB, MAX_LOBE_RISE_DB
from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import decibels
from hwgen.filters.common.response_keys import precision_of
from hwgen.filters.delay.iir_delay.choice import PROVABLE_GAIN, Request, choose_design
from hwgen.filters.delay.iir_delay.fit import Shape
from hwgen.filters.delay.iir_delay.keys import IirDelayKeys
from hwgen.filters.delay.iir_delay.quantize import roundings
from hwgen.filters.delay.iir_delay.response import RationalDelay, RationalReference
from hwgen.filters.delay.iir_delay.stability import (
    has_poles_within,
    is_stable_throughout,
    loop_gain,
)
from hwgen.filters.delay.iir_delay.structure import recursive_farrow
from hwgen.fixed.format import Format
from hwgen.fixed.quantizers import word_of
from hwgen.spec.tables import Spec
from hwgen.support.cache import remembered
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

# Rounding takes this share of the room below a limit, or half of the limit if that is more. The
# rest is for the user's own measurement, whose grid may stress the edges.
_ROUNDING_SHARE, _FREE_SHARE = 1 / 8, 0.5
_LEEWAY, _LEEWAY_PER_DB = 0.05, 0.02
_GROUP_DELAY_RMS = math.sqrt(1 / 12)


@dataclass(frozen=True, eq=False)
class _Goal:
    """What the rounded filter is held to: the limits if `ideal` meets them, or else `ideal`."""

    request: Request
    ideal: RationalDelay
    ideal_usage: float
    tolerance_db: float | None
    lsb_level: float
    """An error may rise freely up to this: one output LSB, for a full-scale input."""

    @property
    def share(self) -> float | None:
        if not self.request.has_limit or self.ideal_usage >= 1:
            return None
        return max(self.ideal_usage + _ROUNDING_SHARE * (1 - self.ideal_usage), _FREE_SHARE)

    def closeness(self, filter: RationalDelay) -> list[Check]:
        if self.share and not self.tolerance_db:
            return []
        checks = [Check("deviation_db", filter.deviation_db(self.ideal), self.tolerance_db, "dB")]
        if self.share:
            return checks
        band, errors = self.request.bandwidth, (RationalDelay.rms, RationalDelay.peak)
        floor = self.lsb_level / 10 ** (MAX_LOBE_RISE_DB / 20)
        ratios = (of(filter, band) / max(of(self.ideal, band), floor) for of in errors)
        rise = decibels(max(1, *ratios))
        return [*checks, Check("error_rise_db", rise, self.tolerance_db and MAX_LOBE_RISE_DB, "dB")]

    def usage(self, filter: RationalDelay) -> float:
        """0 if nothing is asked."""
        errors = self.request.usage(filter) / self.share if self.share else 0
        return max(errors, Checks(tuple(self.closeness(filter))).usage)


def realise(spec: Spec[IirDelayKeys]) -> Realisation:
    keys, data = spec.design, spec.data
    request, precision = keys.request(), precision_of(spec)
    output = data.recursive_output()
    ideal = _remembered(asdict(request), lambda: choose_design(request))
    usage, tolerance_db = request.usage(ideal), spec.coefficients.tolerance_db
    if not (tolerance_db or (request.has_limit and usage < 1) or precision.is_fixed):
        tolerance_db = DEFAULT_TOLERANCE_DB
    goal = _Goal(request, ideal, usage, tolerance_db, float(output.lsb / data.input.full_scale))
    inputs = [asdict(request), astuple(precision), tolerance_db, goal.lsb_level]
    filter = _remembered(inputs, lambda: _rounded(goal, precision))
    tuning = Format(bits=data.tuning_bits, frac_bits=data.tuning_bits)
    graph = recursive_farrow(
        filter.numerator.tolist(), filter.denominator.tolist(), data.input, "delay", tuning
    )
    return Realisation(
        description=_description(_shape_of(ideal, request)),
        graphs={"recursive_farrow": graph},
        reference=RationalReference(filter, "delay"),
        checks=(*_figures(filter, request), *goal.closeness(filter)),
        ideal=ideal,
        realised=filter,
        coefficient_word=word_of(np.r_[filter.numerator.ravel(), filter.denominator.ravel()]),
        nominal_delay=ideal.nominal_delay,
        passband=(0, request.bandwidth),
        notes=_notes(spec, request, filter),
        facts={
            "bandwidth": request.bandwidth,
            "loop_gain": round(loop_gain(filter.denominator), 4),
        },
    )


def _remembered(inputs: object, search: Callable[[], RationalDelay]) -> RationalDelay:
    def stored() -> list[object]:
        found = search()
        return [found.numerator.tolist(), found.denominator.tolist(), float(found.nominal_delay)]

    numerator, denominator, delay = remembered("iir_delay", inputs, stored)
    return RationalDelay(np.array(numerator), np.array(denominator), delay)


def _shape_of(filter: RationalDelay, request: Request) -> Shape:
    (rows, taps), (loop_rows, loop_taps) = filter.numerator.shape, filter.denominator.shape
    return Shape(
        bandwidth=request.bandwidth,
        numerator_order=taps - 1,
        denominator_order=loop_taps - 1,
        nominal_delay=filter.nominal_delay,
        degree=rows - 1,
        denominator_degree=loop_rows - 1,
        allpass=request.allpass,
    )


def _rounded(goal: _Goal, precision: Precision) -> RationalDelay:
    """The first rounding that meets the goal, or else the nearest. Each is proved stable."""
    say("rounding the coefficients")
    ideal, request = goal.ideal, goal.request
    growth = goal.share / goal.ideal_usage if goal.share else 1.1
    room = ideal.rms(request.bandwidth) * math.sqrt(growth**2 - 1)
    leeway = min(_LEEWAY, _LEEWAY_PER_DB * (goal.tolerance_db or math.inf))
    if not goal.share:
        room = max(room, goal.lsb_level / 8)
    if goal.tolerance_db:
        room = min(room, 2 * leeway)
    keeps_proof = loop_gain(ideal.denominator) < PROVABLE_GAIN
    # No pole may ring much longer than in the design.
    radius = request.pole_radius or (1 + 3 * ideal.pole_radius()) / 4
    misses: list[tuple[float, int, RationalDelay]] = []
    for filter in roundings(ideal, _shape_of(ideal, request), precision, room, leeway):
        if not filter.numerator[1:].any():
            continue
        usage = goal.usage(filter)
        is_sound = has_poles_within(filter.denominator, radius) and not (
            keeps_proof and loop_gain(filter.denominator) >= PROVABLE_GAIN
        )
        if is_sound and 0 < usage <= 1 and is_stable_throughout(filter.denominator):
            return filter
        misses.append((usage or request.usage(filter), len(misses), filter))
    for *_, filter in sorted(misses):
        if is_stable_throughout(filter.denominator):
            return filter
    key = next((name for name, value in asdict(precision).items() if value is not None), None)
    raise SpecError(
        "the rounded filter is unstable or does not depend on the delay; "
        + ("raise this, or remove it" if key else "ask for a smaller error"),
        f"coefficients.{key}" if key else "design",
    )


def _figures(filter: RationalDelay, request: Request) -> list[Check]:
    """Kwan and Jiang's six measures; theirs of the group delay is over the rms of the delay."""
    band = request.bandwidth
    group_rms = filter.rms(band, "group_delay_error") / _GROUP_DELAY_RMS
    return [
        Check("rms_error", filter.rms(band), request.rms_error),
        Check("max_error", filter.peak(band), request.max_error),
        Check("rms_magnitude_error", filter.rms(band, "magnitude_error"), None),
        Check("max_magnitude_error", filter.peak(band, "magnitude_error"), None),
        Check("rms_group_delay_error", group_rms, None),
        Check("max_group_delay_error", filter.peak(band, "group_delay_error"), None, "samples"),
        Check("gain_above_band", filter.gain_above(band), None),
        Check("pole_radius", filter.pole_radius(), request.pole_radius),
    ]


def _description(shape: Shape) -> str:
    if shape.allpass:
        return (
            f"all-pass fractional delay of order {shape.numerator_order} and degree {shape.degree}"
        )
    degree = shape.denominator_degree
    return (
        f"recursive fractional delay of order {shape.numerator_order} and degree {shape.degree},"
        f" over a {'variable' if degree else 'fixed'} denominator"
        f" of order {shape.denominator_order}{f' and degree {degree}' if degree else ''}"
    )


def _notes(spec: Spec[IirDelayKeys], request: Request, filter: RationalDelay) -> tuple[str, ...]:
    notes = []
    if spec.design.bandwidth is None:
        band = spec.frequency_text(request.bandwidth) + (
            " of Nyquist" if not spec.sample_rate else ""
        )
        notes.append(f"errors are taken up to {band}; design.bandwidth sets the band")
    if spec.design.nominal_delay is None:
        notes.append(f"the nominal delay is {filter.nominal_delay:g} samples")
    if request.denominator_degree and not filter.denominator[1:].any():
        notes.append("the rounded denominator does not vary; a smaller error would need it to")
    if (gain := filter.gain_above(request.bandwidth)) > 1.1:
        notes.append(f"the gain above the band reaches {gain:.3g}; give the output room for it")
    return tuple(notes)


KIND = Kind(design=IirDelayKeys, structures=("recursive_farrow",), realise=realise)
