"""The `variable_notch` kind: a linear-phase filter with movable notches in its stopband."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from hwgen.contracts.forms import Json, Subfilters
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation, TuningScale
from hwgen.dsp.check import Check
from hwgen.dsp.mask import Mask
from hwgen.dsp.polynomial_fit import Powers
from hwgen.dsp.response import decibels
from hwgen.filters.common.response_keys import BAND_TEXT
from hwgen.filters.common.tuning_keys import Spans, VariableKeys
from hwgen.filters.variable.cosine import Cosine, Sweep, cosine_within
from hwgen.filters.variable.design import Request, design, mask_checks
from hwgen.filters.variable.mask import Family
from hwgen.filters.variable.reference import NotchReference
from hwgen.filters.variable.structure import notched_farrow
from hwgen.fixed.quantizers import word_of
from hwgen.spec.fields import Integer, Positive
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

MAX_NOTCHES = 4
MAX_DEGREE = 8
_DEFAULT_DEPTH_DB = 90.0
_LEAST_DIP_DB = 20
# Half of what a notch may let through is left for the rounding of the output.
_COSINE_SHARE = 0.5
_NARROWEST_RANGE = 1e-6


class VariableNotchKeys(VariableKeys):
    notches: Spans
    degree: Annotated[Integer, Field(ge=0, le=MAX_DEGREE)] | None = None
    total_degree: Annotated[Integer, Field(ge=0)] | None = None
    notch_depth_db: Annotated[Positive, Field(le=160)] | None = None


def realise(spec: Spec[VariableNotchKeys]) -> Realisation:
    keys, bits = spec.design, spec.data.tuning_bits
    mask = keys.mask_at(0)
    _check_notches(spec, mask)
    sweeps = {f"notch{n}": Sweep(*span, bits) for n, span in enumerate(keys.notches, start=1)}
    family = Family(
        start=mask,
        end=mask,
        ranges=tuple(sweep.range() for sweep in sweeps.values()),
        notches=tuple((sweep.centre, sweep.scale) for sweep in sweeps.values()),
    )
    degrees = range(MAX_DEGREE + 1) if keys.degree is None else range(keys.degree, keys.degree + 1)
    cure = "raise degree or total_degree, narrow the notches' ranges"
    request = Request(
        families=(family,), degrees=degrees, total_degree=keys.total_degree, cure=cure
    )
    designed = design(spec, request)
    shape, (half,) = designed.shape, designed.realised

    depth_db = keys.notch_depth_db or max(_DEFAULT_DEPTH_DB, mask.attenuation_db + _LEAST_DIP_DB)
    leak = _COSINE_SHARE * family.gain * 10 ** (-depth_db / 20)
    # The mask must also hold where an error takes a variable beyond its range.
    tolerances = [min(leak / slope, 2**-9) for slope in family.notch_slopes(shape, half)]
    cosines = dict(zip(sweeps, map(cosine_within, sweeps.values(), tolerances), strict=True))
    reached = replace(family, ranges=tuple(c.sweep.range(c.error) for c in cosines.values()))
    slopes = zip(reached.notch_slopes(shape, half), cosines.values(), strict=True)
    depth = -decibels(max(slope * cosine.error for slope, cosine in slopes) / family.gain)

    subfilters, order = shape.whole(half), shape.taps - 1 + 2 * len(sweeps)
    nyquist = (spec.sample_rate or 2) / 2
    return Realisation(
        description=f"{keys.method_text} {BAND_TEXT[keys.band]} of order {order} with"
        f" {len(sweeps)} movable notch{'es' if len(sweeps) > 1 else ''}, of degree {shape.degree}",
        graphs={
            "farrow": notched_farrow(subfilters.tolist(), shape.powers, cosines, spec.data.input)
        },
        reference=NotchReference(subfilters, shape.powers, cosines),
        checks=(
            *mask_checks(spec, [reached], designed),
            Check("notch_depth_db", depth, depth_db, "dB", at_least=True),
        ),
        ideal=Subfilters(shape.whole(designed.ideal[0])),
        realised=Subfilters(subfilters, _formula(shape.powers, cosines)),
        coefficient_word=word_of(subfilters.ravel()),
        gain=family.gain,
        nominal_delay=order / 2,
        passband=keys.tone_band,
        tuning={
            name: TuningScale(
                nyquist * each.start, nyquist * (each.end - each.start) / (2**bits - 1)
            )
            for name, each in sweeps.items()
        },
        facts={
            "powers": [list(term) for term in shape.powers],
            "cosines": {name: _cosine_facts(cosine) for name, cosine in cosines.items()},
        },
    )


def _check_notches(spec: Spec[VariableNotchKeys], mask: Mask) -> None:
    notches, text = spec.design.notches, spec.frequency_text
    if not 1 <= len(notches) <= MAX_NOTCHES:
        raise SpecError(f"give 1 to {MAX_NOTCHES} notches, not {len(notches)}", "design.notches")
    for number, span in enumerate(notches, start=1):
        if max(span) - min(span) < _NARROWEST_RANGE:
            raise SpecError(
                f"notch {number} does not move; give its range as {{ from = ..., to = ... }}",
                "design.notches",
            )
        if not any(a - 1e-12 <= min(span) and max(span) <= b + 1e-12 for a, b in mask.stopbands):
            bands = " or ".join(f"{text(low)} to {text(high)}" for low, high in mask.stopbands)
            raise SpecError(
                f"notch {number} leaves the stopband; keep it within {bands}", "design.notches"
            )


def _cosine_facts(cosine: Cosine) -> Json:
    return {
        "centre": cosine.sweep.centre,
        "scale": cosine.sweep.scale,
        "polynomial": list(cosine.coefficients),
        "inner_frac_bits": cosine.inner_bits,
        "frac_bits": cosine.frac_bits,
    }


def _formula(powers: Powers, cosines: dict[str, Cosine]) -> str:
    terms = (
        " ".join(f"u{n}{f'^{k}' if k > 1 else ''}" for n, k in enumerate(term, start=1) if k) or "1"
        for term in powers
    )
    variables = (
        f"c{n} = {cosine.sweep.centre!r} + {cosine.sweep.scale!r} u{n}"
        for n, cosine in enumerate(cosines.values(), start=1)
    )
    return (
        f"The rows are weighted by {', '.join(terms)} in turn, and summed. The taps are that sum"
        f" convolved with (1, -2 c, 1) for the cosine c of each notch: {', '.join(variables)}."
    )


KIND = Kind(design=VariableNotchKeys, structures=("farrow",), realise=realise)
