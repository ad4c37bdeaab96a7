"""The `[design]` keys of `complex_iir`, and the goal that they set."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from hwgen.dsp.iir.classical import Family, Prototype, prototype
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Floats
from hwgen.filters.common.tuning_keys import as_spans
from hwgen.filters.iq.complex_iir.design import MAX_ORDER, RotatedGoal, band_edges, prototype_for
from hwgen.spec.fields import (
    Frequency,
    Integer,
    Number,
    Positive,
    SignedFrequency,
    Spelling,
    Table,
)
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

MAX_TUNING_BITS = 16
# Each halving of the tolerance makes a table about 40% longer.
TUNED_TOLERANCE_DB = 0.05
_LEAST_POLE_MARGIN = 2e-5


def _as_span(given: Any) -> Any:
    if isinstance(given, list | tuple) or len(spans := as_spans(given)) != 1:
        raise ValueError("expected one frequency, or { from = ..., to = ... } for a port")
    return spans[0]


class ComplexIirKeys(Table):
    band: Annotated[Literal["bandpass", "bandstop"], Spelling] = "bandpass"
    centre: Annotated[tuple[SignedFrequency, SignedFrequency], BeforeValidator(_as_span)]
    bandwidth: Annotated[tuple[Frequency, Frequency], BeforeValidator(_as_span)]
    family: Annotated[Family | None, Spelling] = None
    order: Annotated[Integer, Field(ge=1, le=MAX_ORDER)] | None = None
    transition: Frequency | None = None
    ripple_db: Annotated[Number, Field(ge=1e-4, le=20)] | None = None
    attenuation_db: Annotated[Positive, Field(le=160)] | None = None
    gain: Annotated[Number, Field(ge=1e-6, le=1e6)] = 1.0

    @property
    def chosen_family(self) -> Family:
        return self.family or ("chebyshev1" if self.ripple_db else "butterworth")


def goal_of(spec: Spec[ComplexIirKeys]) -> RotatedGoal:
    keys, sizes = spec.design, spec.coefficients
    if keys.chosen_family in ("chebyshev2", "elliptic"):
        cure = f'use "{"chebyshev1" if keys.ripple_db else "butterworth"}"'
        if keys.attenuation_db and not keys.transition:
            cure += " and remove attenuation_db"
        raise SpecError(f"these sections have no zeros to place; {cure}", "design.family")
    centres, bandwidths = _ranges(spec)
    is_tuned = len(centres) > 1 or len(bandwidths) > 1
    mask, tolerance_db = None, sizes.tolerance_db
    if keys.given("transition", "attenuation_db"):
        analogue, mask = _by_mask(spec, bandwidths)
    else:
        analogue = _by_order(keys)
        if not sizes.given("tolerance_db", "bits", "frac_bits"):
            tolerance_db = TUNED_TOLERANCE_DB if is_tuned else DEFAULT_TOLERANCE_DB
    goal = RotatedGoal(
        analogue=analogue,
        is_stop=keys.band == "bandstop",
        gain=keys.gain,
        centres=centres,
        bandwidths=bandwidths,
        transition=keys.transition or 0,
        mask=mask,
        tolerance_db=tolerance_db,
    )
    if not goal.pole_margin > _LEAST_POLE_MARGIN:
        raise SpecError(
            "puts a pole too near the unit circle; widen the band, lower the order, or lower the"
            " sample rate before this filter",
            "design.bandwidth",
        )
    return goal


def _ranges(spec: Spec[ComplexIirKeys]) -> list[Floats]:
    """The centre and the bandwidth at each code."""
    spans, bits = (spec.design.centre, spec.design.bandwidth), spec.data.tuning_bits
    moves = [start != end for start, end in spans]
    if spec.data.given("tuning_bits") and not any(moves):
        raise SpecError("has no effect, as there is no tuning port; remove it", "data.tuning_bits")
    if bits > MAX_TUNING_BITS:
        raise SpecError(
            f"every code is checked for stability; use at most {MAX_TUNING_BITS}",
            "data.tuning_bits",
        )
    if spec.coefficients.max_digits and all(moves):
        raise SpecError(
            "has no effect on values that come from tables; remove it, or set bits",
            "coefficients.max_digits",
        )
    return [np.linspace(*span, 1 << bits * each) for span, each in zip(spans, moves, strict=True)]


def _by_order(keys: ComplexIirKeys) -> Prototype:
    family = keys.chosen_family
    if not keys.order:
        raise SpecError(
            "missing; give it, or a mask: transition, ripple_db and attenuation_db", "design.order"
        )
    if family == "chebyshev1" and not keys.ripple_db:
        raise SpecError("missing; chebyshev1 needs it", "design.ripple_db")
    if family != "chebyshev1" and keys.ripple_db:
        raise SpecError(
            f'has no effect on family = "{family}" without a mask; remove it', "design.ripple_db"
        )
    return prototype(family, keys.order, ripple_db=keys.ripple_db or 0, norm="mag")


def _by_mask(spec: Spec[ComplexIirKeys], bandwidths: Floats) -> tuple[Prototype, Mask]:
    keys, family = spec.design, spec.design.chosen_family
    if not (keys.transition and keys.ripple_db and keys.attenuation_db):
        names = ("transition", "ripple_db", "attenuation_db")
        missing = next(name for name in names if not getattr(keys, name))
        raise SpecError(f"missing; a mask needs all of {', '.join(names)}", f"design.{missing}")
    if family == "bessel":
        raise SpecError('takes no mask; give only order, or use "chebyshev1"', "design.family")
    if spec.coefficients.tolerance_db:
        raise SpecError("has no effect with a mask; remove it", "coefficients.tolerance_db")
    if keys.attenuation_db <= keys.ripple_db:
        raise SpecError("must be more than ripple_db; raise it", "design.attenuation_db")
    if keys.transition >= (room := 1 - bandwidths.max() / 2):
        raise SpecError(
            f"leaves no band beyond it; use less than {spec.frequency_text(room)}",
            "design.transition",
        )
    inner, outer = np.tan(np.pi / 2 * np.array(band_edges(bandwidths, keys.transition, False)))
    selectivity = float((outer / inner).min())
    analogue = prototype_for(family, keys.order, selectivity, keys.ripple_db, keys.attenuation_db)
    if analogue is None:
        raise SpecError(
            f"needs an order above {MAX_ORDER}; widen it, or ask for less attenuation",
            "design.transition",
        )
    return analogue, Mask(
        passbands=(),
        stopbands=(),
        ripple_db=keys.ripple_db,
        stopband_deviation=10 ** (-keys.attenuation_db / 20),
        gain=keys.gain,
    )
