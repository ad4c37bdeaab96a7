"""The `biquad` kind: a recursive filter as a cascade of second-order sections."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from hwgen.contracts.forms import Sections
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.contracts.sets import Reloading
from hwgen.dsp.iir.classical import BandMap, BesselNorm, Family, digital_sections, prototype
from hwgen.dsp.iir.given_sections import from_polynomials, from_sos
from hwgen.dsp.iir.least_order import is_reachable, least_order, sections_for_mask
from hwgen.dsp.iir.sections import MAX_ORDER, order_of
from hwgen.dsp.mask import Mask
from hwgen.dsp.quantize.precision import Fit, Precision, is_met
from hwgen.dsp.reference import SosReference
from hwgen.dsp.response import Floats, Response
from hwgen.filters.common.analog_keys import AnalogKeys
from hwgen.filters.common.from_analog import Origin, origins_of
from hwgen.filters.common.response_keys import (
    BAND_TEXT,
    FAMILY_TEXT,
    LEVEL_KEYS,
    likeness_of,
    precision_of,
    searches_coefficients,
)
from hwgen.filters.iir.biquad.analog_goal import AnalogGoal
from hwgen.filters.iir.biquad.equalizer_keys import Decibels, SectionKeys, equalizer_of
from hwgen.filters.iir.biquad.reload import BiquadSets
from hwgen.filters.iir.biquad.search import cheapest_cascade
from hwgen.filters.iir.biquad.sensitivity import worst_case_sensitivity
from hwgen.filters.iir.biquad.structure import DIRECT_STRUCTURES, cascade
from hwgen.filters.iir.biquad.structure_choice import ALIASES, STRUCTURES, contenders, forms_of
from hwgen.filters.iir.goals import Goal, LikenessGoal, MaskGoal
from hwgen.filters.iir.layout import QuantizedCascade
from hwgen.filters.iir.rounding import exponential_mean, keep_exactly, quantize_cascade
from hwgen.filters.iir.section_forms import Form
from hwgen.spec.fields import Number, Spelling
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError
from hwgen.support.plural import counted
from hwgen.support.progress import say

# If so many orders of a fit miss after quantizing, the coefficients are too short for any.
_FITS_TO_TRY = 3


def _as_rows(value: Any) -> Any:
    is_flat = isinstance(value, list) and not any(isinstance(item, list) for item in value)
    rows = [value] if is_flat else value
    if not isinstance(rows, list) or any(not isinstance(r, list) or len(r) != 6 for r in rows):
        raise ValueError("expected rows of six numbers, [[b0, b1, b2, a0, a1, a2], ...]")
    return rows


def _as_polynomial(value: Any) -> Any:
    if value == []:
        raise ValueError("is empty; give at least one coefficient")
    return value if isinstance(value, list) else [value]


_Polynomial = Annotated[tuple[Number, ...], BeforeValidator(_as_polynomial)]


class BiquadDesign(AnalogKeys):
    family: Annotated[Family | None, Spelling] = None
    norm: Annotated[BesselNorm, Spelling] = "phase"
    sos: Annotated[tuple[tuple[Number, ...], ...], BeforeValidator(_as_rows)] | None = None
    b: _Polynomial | None = None
    a: _Polynomial | None = None
    sections: SectionKeys | None = None
    preamp_db: Decibels = 0.0


@dataclass(frozen=True, eq=False)
class _Ideal:
    """The filter in floating point, with its sections in their final order."""

    sos: Floats
    title: str
    is_given: bool = False
    notes: tuple[str, ...] = ()
    nulls: tuple[float, ...] = ()
    lowest_level: float = np.inf
    origin: Origin | None = None


def _from_sections(keys: BiquadDesign) -> _Ideal:
    assert keys.sections
    others = tuple(key for key in BiquadDesign.model_fields if key not in ("sections", "preamp_db"))
    keys.refuse(others, "beside sections")
    found = equalizer_of(keys.sections, keys.preamp_db)
    return _Ideal(found.sos, "equalizer", True, found.notes, found.nulls, found.lowest_level)


def _from_coefficients(keys: BiquadDesign, mask: Mask | None) -> _Ideal:
    keys.refuse(("family", "norm", "order", "cutoff"), "on given coefficients")
    if mask is None:
        keys.refuse(("band", "gain", *LEVEL_KEYS), "on given coefficients with no mask")
    if keys.sos is not None:
        keys.refuse(("b", "a"), "beside sos")
        sos = from_sos(keys.sos)
    elif keys.b is None or keys.a is None:
        missing = "b" if keys.b is None else "a"
        raise SpecError(f"missing; give both b and a, if only {missing} = [1]", f"design.{missing}")
    else:
        sos = from_polynomials(keys.b, keys.a)
    notes: tuple[str, ...] = ()
    if mask and mask.measure(Response.of_sos(sos)).usage > 1 - 1e-9:
        notes = (
            "the given filter leaves no room in the mask even before it is quantized;"
            " loosen the mask, or remove the coefficients to have a filter designed for it",
        )
    return _Ideal(sos, "given filter", is_given=True, notes=notes)


def _from_mask(keys: BiquadDesign, mask: Mask) -> _Ideal:
    keys.refuse(("cutoff", "norm"), "with a mask, whose edges place the filter")
    family = keys.family or "elliptic"
    order = _checked_order(keys) if keys.order else _least_order(keys, family, mask)
    sos = sections_for_mask(family, mask, keys.band, order)
    notes: tuple[str, ...] = ()
    if keys.order and not is_met(mask.measure(Response.of_sos(sos))):
        notes = (f"order = {order} is too low for the mask; leave it out to get the least order",)
    return _Ideal(sos, f"{FAMILY_TEXT[family]} {BAND_TEXT[keys.band]}", notes=notes)


def _least_order(keys: BiquadDesign, family: Family, mask: Mask) -> int:
    try:
        return least_order(family, mask, keys.band)
    except SpecError as error:
        # A Bessel filter's edge hardly steepens with its order.
        edges = family != "bessel" and keys.nearest_stopband(
            lambda wider: is_reachable(family, wider, keys.band)
        )
        cure = "widen the transition band"
        message = error.message.replace(cure, f"{cure} to {edges}") if edges else error.message
        raise SpecError(message, error.key) from None


def _from_cutoff(keys: BiquadDesign) -> _Ideal:
    if not keys.given("order", "cutoff"):
        raise SpecError(
            "no response is given; give a mask (passband, stopband, ripple_db, attenuation_db),"
            " or order and cutoff, or sections, or sos, or b and a, or analog, or sensor",
            "design",
        )
    family = keys.family or "butterworth"
    ripple_db, attenuation_db = keys.levels_by_cutoff(family)
    if family != "bessel":
        keys.refuse(("norm",), f'on family = "{family}" with order and cutoff')
    band_map = BandMap.of_edges(keys.band, keys.edges("cutoff"))
    order = _checked_order(keys)
    analogue = prototype(
        family, order, ripple_db=ripple_db, attenuation_db=attenuation_db, norm=keys.norm
    )
    sos = digital_sections(analogue.scaled(gain=float(keys.gain)), band_map)
    return _Ideal(sos, f"{FAMILY_TEXT[family]} {BAND_TEXT[keys.band]}")


def _checked_order(keys: BiquadDesign) -> int:
    assert keys.order is not None
    most = MAX_ORDER // 2 if keys.band in ("bandpass", "bandstop") else MAX_ORDER
    if keys.order > most:
        raise SpecError(
            f"a core has at most {MAX_ORDER} poles; use at most {most} for this band",
            "design.order",
        )
    return keys.order


class _Quantizer:
    """Quantizes one ideal filter for any structure, once for each set of forms."""

    def __init__(self, spec: Spec[BiquadDesign], ideal: _Ideal, mask: Mask | None) -> None:
        self.spec, self.ideal, self.mask = spec, ideal, mask
        self.precision, response = precision_of(spec), Response.of_sos(ideal.sos)
        self.is_inside_mask = mask is not None and is_met(mask.measure(response))
        self.goal: Goal
        if ideal.origin and ideal.origin.target:
            self.goal = AnalogGoal(ideal.origin.target, ideal.sos)
        elif mask and self.is_inside_mask and not ideal.is_given:
            self.goal = MaskGoal(mask, ideal.sos)
        else:
            self.goal = LikenessGoal(
                likeness=replace(likeness_of(spec, response), lowest_level=ideal.lowest_level),
                nulls=ideal.nulls,
                ideal=ideal.sos,
                keeps_phase=ideal.is_given,
                mask=mask if self.is_inside_mask else None,
            )
        self.is_kept = ideal.is_given and bool(keep_exactly(ideal.sos, self.goal, self.precision))
        self._done: dict[tuple[Form, ...], QuantizedCascade] = {}

    @property
    def _searches(self) -> bool:
        keys = self.spec.coefficients
        # Who fixes the size of a filter with no mask expects the accuracy of that size.
        has_allowance = not isinstance(self.goal, LikenessGoal) or not self.precision.is_fixed
        return searches_coefficients(self.spec) and (has_allowance or keys.tolerance_db is not None)

    def exactly(self, structure: str) -> QuantizedCascade | None:
        """Given short coefficients as they are, if the structure can hold them."""
        if not self.is_kept:
            return None
        sos = self.ideal.sos
        forms = forms_of(structure, sos)
        # The gain that an LS2 section brings can seldom be divided out exactly.
        plain = forms_of("state_variable", sos) if structure == "low_sensitivity" else forms
        return keep_exactly(sos, self.goal, self.precision, forms) or keep_exactly(
            sos, self.goal, self.precision, plain
        )

    def measure(self, sos: Floats) -> Fit:
        """No word length cures an ideal that misses its mask. So the mask then has no part in the
        search, but it has in the verdict."""
        goal = self.goal
        return (replace(goal, mask=self.mask) if isinstance(goal, LikenessGoal) else goal).measure(
            sos
        )

    def cascade(self, structure: str) -> QuantizedCascade:
        sos, goal = self.ideal.sos, self.goal
        forms = forms_of(structure, sos)
        if forms not in self._done:
            result = self.exactly(structure)
            if result is None and self.ideal.is_given:
                result = exponential_mean(sos, goal, self.precision, forms)
            if result is None and self._searches:
                effort = self.spec.coefficients.effort
                result = cheapest_cascade(sos, goal, self.precision, forms, effort)
            result = result or quantize_cascade(sos, goal, self.precision, forms)
            if self.mask and not self.is_inside_mask:
                result = replace(result, fit=self.measure(result.sos))
            self._done[forms] = result
        return self._done[forms]


def _choices(quantizer: _Quantizer) -> dict[str, QuantizedCascade]:
    """The structures that compete. A size that the user fixes is that of the direct forms."""
    structure = quantizer.spec.hardware.structure
    if structure != "auto":
        structure = ALIASES.get(structure, structure)
        return {structure: quantizer.cascade(structure)}
    names = contenders(quantizer.ideal.sos)
    found = {name: quantizer.cascade(name) for name in names if name in DIRECT_STRUCTURES}
    if quantizer.precision == Precision():
        for name in names:
            if name not in found and (not quantizer.is_kept or quantizer.exactly(name)):
                with suppress(SpecError):
                    found[name] = quantizer.cascade(name)
    return found


def realise(spec: Spec[BiquadDesign]) -> Realisation:
    return realised_by(quantizer_of(spec))


def quantizer_of(spec: Spec[BiquadDesign]) -> _Quantizer:
    """Of a fit, it is that of the least order that still holds when it is quantized."""
    missed = []
    for origin in islice(origins_of(spec), _FITS_TO_TRY):
        quantizer = _quantizer(spec, origin)
        if not origin.target or any(is_met(each.fit) for each in _choices(quantizer).values()):
            return quantizer
        missed.append(quantizer)
    return missed[0] if missed else _quantizer(spec, None)


def _quantizer(spec: Spec[BiquadDesign], origin: Origin | None) -> _Quantizer:
    keys = spec.design
    mask = None if keys.sections else keys.mask()
    say("designing the filter")
    if not keys.sections:
        keys.refuse(("preamp_db",), "without sections")
    if origin:
        ideal = _Ideal(origin.coefficients, origin.title, True, (), (), origin.lowest_level, origin)
    elif keys.sections:
        ideal = _from_sections(keys)
    elif keys.given("sos", "b", "a"):
        ideal = _from_coefficients(keys, mask)
    elif mask:
        if spec.coefficients.tolerance_db:
            raise SpecError(
                "has no effect on a filter designed from a mask; remove it",
                "coefficients.tolerance_db",
            )
        ideal = _from_mask(keys, mask)
    else:
        ideal = _from_cutoff(keys)
    if ideal.sos[:, 4:].any():
        spec.data.recursive_output()
    return _Quantizer(spec, ideal, mask)


def realised_by(quantizer: _Quantizer) -> Realisation:
    structures_of: dict[QuantizedCascade, list[str]] = {}
    for structure, quantized in _choices(quantizer).items():
        structures_of.setdefault(quantized, []).append(structure)
    first, *others = (_realisation(quantizer, *item) for item in structures_of.items())
    built, origin = replace(first, alternatives=tuple(others)), quantizer.ideal.origin
    return origin.told(quantizer.spec, built) if origin else built


def _realisation(
    quantizer: _Quantizer, quantized: QuantizedCascade, structures: list[str]
) -> Realisation:
    spec, ideal = quantizer.spec, quantizer.ideal
    gain = quantized.fit.gain if quantizer.mask else float(spec.design.gain)
    ideal_sos = ideal.sos.copy()
    if spec.design.gain == "free" and not ideal.is_given:
        ideal_sos[-1, :3] *= gain
    notes = ideal.notes
    if quantizer.is_kept and not np.array_equal(quantized.sos, ideal.sos):
        notes += (
            f"{structures[0]} cannot hold the given coefficients exactly, so they are rounded",
        )
    sections = quantized.sections
    count = counted(len(sections), "section")
    return Realisation(
        description=f"{ideal.title} of order {order_of(ideal.sos)}, in {count}",
        graphs={name: cascade(sections, name, spec.data.input) for name in structures},
        reference=SosReference(quantized.sos),
        checks=quantized.fit.checks,
        ideal=Sections(ideal_sos, is_cascade=True),
        realised=Sections(quantized.sos, is_cascade=True),
        coefficient_word=quantized.size,
        gain=gain,
        mask=spec.design.mask(),
        notes=notes,
        sensitivity=dict.fromkeys(structures, worst_case_sensitivity(sections)),
    )


def _with_measure(spec: Spec[BiquadDesign]) -> tuple[Realisation, Callable[[Floats], Fit]]:
    quantizer = quantizer_of(spec)
    return realised_by(quantizer), quantizer.measure


KIND = Kind(
    design=BiquadDesign,
    structures=(*STRUCTURES, *ALIASES),
    realise=realise,
    aliases=ALIASES,
    direct_structures=DIRECT_STRUCTURES,
    reloading=Reloading("direct_form_1", lambda spec: BiquadSets.of_core(spec, _with_measure)),
)
