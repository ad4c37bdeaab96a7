"""The `step_adaptive` kind: a low-pass that widens while a step passes through it."""

import math
from fractions import Fraction
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Check
from hwgen.dsp.response import Floats, Response
from hwgen.filters.common.response_keys import likeness_of, precision_of
from hwgen.filters.common.window_cutoff import reached_cutoff
from hwgen.filters.step_adaptive.design import (
    Schedule,
    StepReference,
    cutoffs_of,
    deformation,
    delayed_step,
    ffir_shape,
    lowpass,
    sinn_shape,
)
from hwgen.filters.step_adaptive.quantize import quantize_schedule
from hwgen.filters.step_adaptive.structure import step_adaptive
from hwgen.fixed.quantizers import word_of
from hwgen.spec.fields import Frequency, Integer, Number, Positive, Spelling, Table
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

MAX_ORDER = 256


class StepKeys(Table):
    order: Annotated[Integer, Field(ge=2, le=MAX_ORDER)]
    steady_cutoff: Frequency
    step_cutoff: Frequency
    tuning: Annotated[Literal["ffir", "sinn"] | None, Spelling] = None
    exponent: Annotated[Positive, Field(le=1e4)] = 10.0
    threshold: Annotated[Number, Field(gt=0, lt=2)] = 0.25
    second_step: Annotated[Literal["restart", "ignore"], Spelling] = "restart"

    @property
    def chosen_tuning(self) -> str:
        return self.tuning or ("sinn" if self.given("exponent") else "ffir")

    @property
    def cutoffs(self) -> Floats:
        """At each position of the schedule."""
        if self.chosen_tuning == "sinn":
            shape = sinn_shape(self.order, self.exponent)
        else:
            shape = ffir_shape(self.order, self.steady_cutoff)
        return cutoffs_of(shape, self.steady_cutoff, self.step_cutoff)


def realise(spec: Spec[StepKeys]) -> Realisation:
    keys = spec.design
    _refuse_bad_keys(spec)
    threshold, restarts = _threshold(spec), keys.second_step == "restart"
    at_positions = np.array([lowpass(keys.order, cutoff) for cutoff in keys.cutoffs])
    ideal = Schedule.of(lowpass(keys.order, keys.steady_cutoff), at_positions)
    say("rounding the taps")
    likenesses = [likeness_of(spec, Response.of_taps(taps)) for taps in ideal.tap_sets]
    schedule, fit = quantize_schedule(ideal, precision_of(spec), likenesses)
    if len(schedule.tap_sets) == 1:
        raise SpecError(
            "the rounded taps are the same all through the schedule; use longer coefficients,"
            " cut-offs that are further apart or a higher order",
            "coefficients" if spec.coefficients.model_fields_set else "design",
        )
    wide = Schedule.fixed(lowpass(keys.order, keys.step_cutoff)).step_response
    shape = f"sinn (exponent {keys.exponent:g})" if keys.chosen_tuning == "sinn" else "ffir"
    graph = step_adaptive(schedule, spec.data.input, threshold, restarts=restarts)
    steady, steady_notes = _reached(spec, "steady_cutoff")
    widest, step_notes = _reached(spec, "step_cutoff")
    return Realisation(
        description=(
            f"step-adaptive low-pass of order {keys.order}, cut-off {steady} to {widest} by {shape}"
        ),
        graphs={"direct": graph},
        reference=StepReference(schedule=schedule, threshold=threshold, restarts=restarts),
        checks=(
            *fit.checks,
            Check("deformation_from_wide_filter", deformation(schedule, wide), None),
            Check("deformation_from_delay", deformation(schedule, delayed_step(keys.order)), None),
        ),
        ideal=Schedule(ideal.tap_sets, ideal.rows, keys.cutoffs),
        realised=schedule,
        coefficient_word=word_of(schedule.tap_sets.ravel()),
        # A faster tone would set the detector off.
        passband=(0, min(keys.steady_cutoff, keys.threshold / math.pi)),
        notes=(
            *steady_notes,
            *step_notes,
            f"a jump of more than {threshold / spec.data.input.lsb} codes starts the schedule;"
            f" a second one during it {'starts it again' if restarts else 'is ignored'}",
        ),
        facts={
            "detector": {
                "threshold_codes": int(threshold / spec.data.input.lsb),
                "second_step": keys.second_step,
            }
        },
    )


def _reached(spec: Spec[StepKeys], key: str) -> tuple[str, tuple[str, ...]]:
    wanted = getattr(spec.design, key)
    return reached_cutoff(spec, key, wanted, lambda order: lowpass(order, wanted), MAX_ORDER)


def _refuse_bad_keys(spec: Spec[StepKeys]) -> None:
    keys = spec.design
    if keys.step_cutoff <= keys.steady_cutoff:
        raise SpecError(
            "a step widens the filter; raise this above steady_cutoff,"
            f" {spec.frequency_text(keys.steady_cutoff)}",
            "design.step_cutoff",
        )
    if keys.chosen_tuning == "ffir" and keys.given("exponent"):
        raise SpecError('has no effect with ffir; remove it, or use "sinn"', "design.exponent")
    if spec.coefficients.max_digits:
        raise SpecError(
            "has no effect on taps that come from tables; remove it, or set bits",
            "coefficients.max_digits",
        )
    if spec.data.given("tuning_bits"):
        raise SpecError("has no effect, as there is no tuning port; remove it", "data.tuning_bits")


def _threshold(spec: Spec[StepKeys]) -> Fraction:
    """Jumps are whole codes, so rounding down changes no decision."""
    if spec.data.input_format == "pdm":
        raise SpecError(
            "every change of a PDM bit would count as a step; decimate it with a cic first, and"
            " remove this key",
            "data.input_format",
        )
    word = spec.data.input
    codes = math.floor(Fraction(spec.design.threshold) * word.full_scale / word.lsb)
    if codes >= word.max_code - word.min_code:
        raise SpecError(
            f"no jump of a {word.bits}-bit input is so large; use 1 or less", "design.threshold"
        )
    return codes * word.lsb


KIND = Kind(design=StepKeys, structures=("direct",), realise=realise)
