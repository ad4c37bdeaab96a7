"""The `nth_band` kind: a decimator or an interpolator of all-pass branches at the low rate."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Check
from hwgen.dsp.quantize.precision import Precision, is_met
from hwgen.dsp.response import decibels
from hwgen.filters.common.response_keys import likeness_of, precision_of, searches_coefficients
from hwgen.filters.wdf.adaptor_cost import most_frac_bits
from hwgen.filters.wdf.nth_band.form import Branches
from hwgen.filters.wdf.nth_band.keys import NthBandKeys
from hwgen.filters.wdf.nth_band.plan import cheapest_factors, least_sections, stage_edges
from hwgen.filters.wdf.nth_band.quantize import MOST_FRAC_BITS, rounded
from hwgen.filters.wdf.nth_band.response import (
    Stage,
    aliasing_peak,
    reference_of,
    response_of,
)
from hwgen.filters.wdf.nth_band.stages import LEAST_ROOM, Stages, cheapest_scale, designed_stages
from hwgen.filters.wdf.nth_band.structure import decimator, interpolator
from hwgen.fixed.quantizers import word_of
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError
from hwgen.support.plural import counted
from hwgen.support.progress import say

_MOST_SCALE_BITS = 32


def realise(spec: Spec[NthBandKeys]) -> Realisation:
    keys, ratio = spec.design, spec.design.ratio
    keys.refuse_unused()
    factors, precision = keys.stage_factors(), precision_of(spec)
    most_frac_bits(precision)  # refuses a size that no adaptor can have
    # Stuffing with zeros takes from an interpolator the factor that a decimator's sums gain.
    to_gain = keys.decimate or 1
    if keys.gain == "free":
        scale = math.ldexp(1, -(to_gain - 1).bit_length())
        gain = scale * to_gain
    else:
        gain = keys.gain
        scale = cheapest_scale(gain / to_gain, _scale_tolerance(spec))
    level = scale * to_gain / gain
    if keys.branches:
        (ideal, stages), own_checks = _given(spec, precision)
    else:
        (ideal, stages), own_checks = _designed(spec, factors, precision, level), ()
    if any(stage.poles for stage in stages):
        spec.data.recursive_output()
    say("finding the equivalent filter")
    structure = interpolator if keys.interpolate else decimator
    return Realisation(
        description=_description(keys, stages),
        graphs={"polyphase": structure(stages, scale, spec.data.input)},
        reference=reference_of(stages, scale, is_rising=bool(keys.interpolate)),
        checks=(*_checks(keys, stages, level), *own_checks),
        ideal=Branches(ideal, gain / to_gain, keys.direction),
        realised=Branches(stages, scale, keys.direction),
        coefficient_word=word_of(pole for stage in stages for pole in stage.poles),
        gain=gain * (keys.interpolate or 1),
        passband=(0.0, keys.edge * (keys.interpolate or 1)),
        notes=tuple(_notes(keys, stages)),
        mask=keys.mask(),
        facts={
            "factors": [stage.factor for stage in stages[:: keys.direction]],
            "output_rate": spec.sample_rate and spec.sample_rate * ratio**-keys.direction,
        },
    )


def _scale_tolerance(spec: Spec[NthBandKeys]) -> float:
    """Half of the ripple; with no limit, half an LSB of a full-scale output."""
    if ripple := spec.design.ripple_db:
        return float(1 - 10 ** (-ripple / 40))
    return math.ldexp(1 + 1e-9, -min((spec.data.output or spec.data.input).bits, _MOST_SCALE_BITS))


def _designed(
    spec: Spec[NthBandKeys], factors: Sequence[int] | None, precision: Precision, level: float
) -> Stages:
    """`level` is the scale over the exact one."""
    keys, sections = spec.design, spec.design.stage_sections()
    if spec.coefficients.tolerance_db:
        raise SpecError(
            "has no effect on a filter designed for an attenuation; remove it",
            "coefficients.tolerance_db",
        )
    key, limit = "attenuation_db", keys.mask().stopband_deviation / level
    if keys.ripple_db:
        # The powers at a frequency and at its aliases sum to 1, so the droop is what they hold.
        droop_db = keys.ripple_db + min(decibels(level), 0)
        allowed = math.sqrt(-math.expm1(-droop_db * math.log(10) / 10) / (keys.ratio - 1))
        key, limit = ("ripple_db", allowed) if allowed < limit else (key, limit)
    factors = factors or cheapest_factors(keys.ratio, keys.edge, LEAST_ROOM * limit)
    for factor, edge in () if sections else stage_edges(factors, keys.edge):
        if least_sections(factor, edge, 0.99 * LEAST_ROOM * limit) == math.inf:
            cure = ", or use smaller factors" if keys.factors is not None and factor > 3 else ""
            raise SpecError(
                f"a stage of factor {factor} cannot reach this with so wide a passband; relax it,"
                f" or lower the passband{cure}",
                f"design.{key}",
            )
    effort = spec.coefficients.effort if searches_coefficients(spec) else None
    return designed_stages(factors, sections, keys.edge, limit, precision, effort)


def _given(spec: Spec[NthBandKeys], precision: Precision) -> tuple[Stages, tuple[Check, ...]]:
    """Short coefficients as they are; others at the fewest bits that keep the response."""
    keys, given = spec.design, spec.design.given_stages()
    likeness = likeness_of(spec, response_of(given, keys.edge))
    met = [check.met for check in _checks(keys, given, 1.0)]
    needed = word_of(pole for stage in given for pole in stage.poles)[1]
    lengths = [max(needed, 1)] if needed <= MOST_FRAC_BITS else range(1, MOST_FRAC_BITS + 1)
    sizes = [replace(precision, frac_bits=bits) for bits in lengths]
    for size in [precision] if precision.is_fixed else sizes:
        stages = [
            Stage(tuple(tuple(rounded(branch, size).tolist()) for branch in stage.branches))
            for stage in given
        ]
        fit = likeness.measure(response_of(stages, keys.edge))
        if is_met(fit) and all(
            check.met >= was for check, was in zip(_checks(keys, stages, 1.0), met, strict=True)
        ):
            break
    return Stages(given, stages), () if stages == given else fit.checks


def _checks(keys: NthBandKeys, stages: Sequence[Stage], level: float) -> tuple[Check, Check]:
    """The magnitude is greatest at zero frequency, where it is `level`."""
    response = response_of(stages, keys.edge, level)
    ripple = decibels(max(level, 1)) - decibels(min(response.lowest((0, keys.edge)), 1))
    attenuation = -decibels(aliasing_peak(response, keys.ratio, keys.edge))
    return (
        Check("ripple_db", ripple, keys.ripple_db, "dB"),
        Check("attenuation_db", attenuation, keys.least_attenuation_db, "dB", at_least=True),
    )


def _description(keys: NthBandKeys, stages: Sequence[Stage]) -> str:
    count = sum(len(stage.poles) for stage in stages)
    factors = " x ".join(str(stage.factor) for stage in stages[:: keys.direction])
    return (
        f"Nth-band {'interpolator' if keys.interpolate else 'decimator'} by {keys.ratio}"
        f"{f' ({factors})' if len(stages) > 1 else ''}, of {counted(count, 'all-pass section')}"
    )


def _notes(keys: NthBandKeys, stages: Sequence[Stage]) -> list[str]:
    notes = []
    if keys.passband is None:
        notes.append(f"the passband ends at {keys.text(keys.edge)}; design.passband sets it")
    if not keys.attenuation_db and (default := keys.least_attenuation_db):
        notes.append(f"the attenuation is at least {default:g} dB; design.attenuation_db sets it")
    if min((pole for stage in stages for pole in stage.poles), default=0) > 0:
        notes.append(
            "EVERY COEFFICIENT IS POSITIVE, but those of a low-pass are negative: if your sections"
            " are (a + z^-1) / (1 + a z^-1), give -a"
        )
    return notes


KIND = Kind(design=NthBandKeys, structures=("polyphase",), realise=realise)
