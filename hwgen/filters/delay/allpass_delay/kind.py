"""The `allpass_delay` kind: Thiran's recursive fractional delay, fixed or tunable."""

import math
from dataclasses import astuple
from functools import partial

import numpy as np

from hwgen.contracts.forms import Json
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Check
from hwgen.dsp.reference import SosReference
from hwgen.filters.common.response_keys import precision_of, searches_coefficients
from hwgen.filters.delay.allpass_delay.design import (
    TunableAllpass,
    band_grid,
    cascade_delay,
    fitted_allpass,
    thiran_factors,
    thiran_sections,
    tunable_thiran,
    tuned_error,
)
from hwgen.filters.delay.allpass_delay.forms import AllpassSections, Polynomials
from hwgen.filters.delay.allpass_delay.keys import (
    MAX_DEGREE,
    MAX_ORDER,
    Aim,
    AllpassKeys,
    aim_of,
    delay_checks,
    rounded_up,
)
from hwgen.filters.delay.allpass_delay.quantize import (
    MAX_FRAC_BITS,
    DelayGoal,
    quantize_multipliers,
)
from hwgen.filters.delay.allpass_delay.quantize_tunable import (
    Errors,
    design_errors,
    quantize_polynomials,
)
from hwgen.filters.delay.allpass_delay.section_forms import IS, MH1, Form, Section, direct_form
from hwgen.filters.delay.allpass_delay.structure import allpass_cascade, tunable_allpass
from hwgen.fixed.format import Format
from hwgen.fixed.quantizers import word_of
from hwgen.spec.tables import Spec
from hwgen.support.cache import remembered
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

MAX_TUNABLE_ORDER = 16
_DEFAULT_TUNABLE_ORDER = 2
_ROUNDING_SHARE = 0.2  # of the limit


def realise(spec: Spec[AllpassKeys]) -> Realisation:
    if spec.coefficients.tolerance_db:
        raise SpecError(
            "has no effect, as the magnitude is exactly 1; use design.delay_error",
            "coefficients.tolerance_db",
        )
    if (spec.coefficients.frac_bits or 0) > MAX_FRAC_BITS:
        raise SpecError(f"use at most {MAX_FRAC_BITS} for this kind", "coefficients.frac_bits")
    return _tunable(spec) if spec.design.delay is None else _fixed(spec, spec.design.delay)


def _fixed(spec: Spec[AllpassKeys], delay: float) -> Realisation:
    order = _fixed_order(spec, delay)
    factors = thiran_factors(order, delay)
    aim = aim_of(spec, lambda frequencies: cascade_delay(factors, frequencies) - delay)
    ideal = thiran_sections(order, delay, aim.bandwidth)
    goal = DelayGoal(
        sections=ideal,
        delay=delay,
        bandwidth=aim.bandwidth,
        limit=aim.limit,
        low_limit=aim.low_limit,
    )
    size, effort, searches = (
        precision_of(spec),
        spec.coefficients.effort,
        searches_coefficients(spec),
    )
    inputs = [
        order,
        delay,
        aim.bandwidth,
        aim.limit,
        aim.low_limit,
        astuple(size),
        effort,
        searches,
    ]
    search = partial(quantize_multipliers, goal, size, effort, searches)
    point = np.array(remembered("allpass_delay", inputs, lambda: search().tolist()))
    errors = goal.worst(point)
    checks = (
        *delay_checks(spec, aim, errors.low_frequency, errors.peak),
        Check("half_band_group_delay_error", errors.group_delay, None, "samples"),
    )
    sections = goal.sections_at(point)
    realised = AllpassSections.of(sections)
    return Realisation(
        description=f"Thiran all-pass delay of {delay:.10g} samples and order {order}",
        graphs={"sections": allpass_cascade(sections, spec.data.input)},
        reference=SosReference(realised.sos),
        checks=checks,
        ideal=AllpassSections.of(ideal),
        realised=realised,
        coefficient_word=word_of(point),
        nominal_delay=delay,
        passband=(0, aim.bandwidth),
        notes=(*aim.notes, f"the sections are {', '.join(each.form.name for each in sections)}"),
        facts={
            "bandwidth": aim.bandwidth,
            "sections": [_section_facts(*pair, aim) for pair in zip(sections, ideal, strict=True)],
        },
    )


def _fixed_order(spec: Spec[AllpassKeys], delay: float) -> int:
    keys = spec.design
    for key, is_given in (
        ("design.degree", keys.degree),
        ("data.tuning_bits", spec.data.given("tuning_bits")),
    ):
        if is_given:
            raise SpecError("has no effect on a fixed delay; remove it, or design.delay", key)
    if spec.hardware.structure == "direct":
        raise SpecError('a fixed delay is built in "sections"; remove this', "hardware.structure")
    order = keys.order or max(math.floor(delay + 0.5), 1)
    if order > MAX_ORDER:
        raise SpecError(
            f"this needs an order of {order}, above the limit of {MAX_ORDER}; make whole samples"
            " of it with a delay line outside the core",
            "design.delay",
        )
    # At order - 1 a pole reaches the unit circle.
    if delay < order - 0.99 - 1e-9:
        raise SpecError(
            f"order {order} is stable only for a delay of {order - 0.99:g} or more; use order"
            f" {max(math.floor(delay + 0.5), 1)}. The delay is the whole delay, not its fraction",
            "design.delay",
        )
    return order


def _section_facts(section: Section, ideal: Section, aim: Aim) -> Json:
    sensitivity = ideal.sensitivity(band_grid(aim.bandwidth, 64)).max()
    return {
        "form": section.form.name,
        "multipliers": section.multipliers.tolist(),
        "phase_sensitivity": float(f"{sensitivity:.5g}"),
    }


def _tunable(spec: Spec[AllpassKeys]) -> Realisation:
    data, order = spec.data, spec.design.order or _DEFAULT_TUNABLE_ORDER
    form = _tunable_form(spec, order)
    delays = np.linspace(-0.5, 0.5, 21)
    aim = aim_of(spec, partial(tuned_error, tunable_thiran(order, delays), delays))
    ideal, aim = _polynomials(spec, form, aim)
    word = Format(bits=data.tuning_bits, frac_bits=data.tuning_bits)
    say("rounding the coefficient polynomials")
    allpass, errors = quantize_polynomials(
        ideal, precision_of(spec), word, aim.bandwidth, Errors(aim.low_limit, aim.limit)
    )
    checks = delay_checks(spec, aim, *errors)
    multipliers = allpass.multipliers(delays)
    if not multipliers.any():
        raise SpecError(
            "the rounded filter does not depend on the delay; allow longer coefficients",
            "coefficients",
        )
    assert allpass.frac_bits is not None
    structure = "direct" if form.name == "direct" else "sections"
    return Realisation(
        description=(
            f"tunable Thiran all-pass delay of order {order}"
            f" and degree {ideal.polynomials.shape[1]}"
        ),
        graphs={structure: tunable_allpass(allpass, data.input, word)},
        reference=allpass,
        checks=checks,
        ideal=Polynomials(ideal.polynomials),
        realised=Polynomials(allpass.polynomials),
        coefficient_word=word_of([*allpass.polynomials.ravel(), *multipliers.ravel()]),
        nominal_delay=order,
        passband=(0, aim.bandwidth),
        notes=aim.notes,
        facts={
            "bandwidth": aim.bandwidth,
            "form": form.name,
            "multiplier_frac_bits": allpass.frac_bits,
        },
    )


def _tunable_form(spec: Spec[AllpassKeys], order: int) -> Form:
    if order > MAX_TUNABLE_ORDER:
        raise SpecError(
            f"a tunable delay has an order of at most {MAX_TUNABLE_ORDER}; lower it, or give a"
            " fixed delay",
            "design.order",
        )
    if order > 2 and spec.hardware.structure == "sections":
        raise SpecError(
            'above order 2 the poles are no polynomials in the delay; use "direct"',
            "hardware.structure",
        )
    if order > 2 or spec.hardware.structure == "direct":
        return direct_form(order)
    return IS if order == 2 else MH1


def _polynomials(spec: Spec[AllpassKeys], form: Form, aim: Aim) -> tuple[TunableAllpass, Aim]:
    """A degree that the user fixes wins: it raises the default limits, or misses a given one."""
    keys = spec.design
    for degree in [keys.degree] if keys.degree else range(1, MAX_DEGREE + 1):
        ideal = fitted_allpass(form, degree)
        errors = design_errors(ideal, aim.bandwidth)
        room = _ROUNDING_SHARE * max(aim.low_limit, errors.low_frequency)
        low, peak = errors.low_frequency + room, errors.peak + room
        if low <= aim.low_limit and peak <= aim.limit:
            return ideal, aim
    if not math.isfinite(peak):
        raise SpecError("the filter is unstable at some delays; raise it", "design.degree")
    if keys.delay_error:
        return ideal, aim
    limit, low_limit = max(aim.limit, rounded_up(peak)), max(aim.low_limit, rounded_up(low))
    return ideal, aim._replace(limit=limit, low_limit=low_limit)


KIND = Kind(design=AllpassKeys, structures=("sections", "direct"), realise=realise)
