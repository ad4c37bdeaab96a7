"""The `biquad` kind: a recursive filter as a cascade of second-order sections."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import BeforeValidator

from hwgen.design.classical import BandMap, BesselNorm, Family, digital_sections, prototype
from hwgen.design.given_sections import from_polynomials, from_sos
from hwgen.design.least_order import least_order, sections_for_mask
from hwgen.design.mask import Mask
from hwgen.design.reference import SosReference
from hwgen.design.response import Floats, Response
from hwgen.design.sections import MAX_ORDER, order_of
from hwgen.errors import SpecError
from hwgen.kinds.kind import Kind, Realisation
from hwgen.kinds.response_keys import BAND_TEXT, ResponseKeys, likeness_of, precision_of
from hwgen.progress import say
from hwgen.quantize.biquad import QuantizedCascade, keep_exactly, quantize_cascade
from hwgen.quantize.biquad_goals import Goal, LikenessGoal, MaskGoal
from hwgen.quantize.precision import is_met
from hwgen.spec.fields import Number, Spelling
from hwgen.spec.tables import Spec
from hwgen.structures.biquad import SECTION_FORMS, cascade

_FAMILY_TEXT = {
    "butterworth": "Butterworth",
    "chebyshev1": "Chebyshev I",
    "chebyshev2": "Chebyshev II",
    "elliptic": "elliptic",
    "bessel": "Bessel",
}
_LEVEL_KEYS = ("ripple_db", "attenuation_db")
_LEVELS_NEEDED = {
    "chebyshev1": ("ripple_db",),
    "chebyshev2": ("attenuation_db",),
    "elliptic": _LEVEL_KEYS,
}
_FORM_ALIASES = {"df1": "direct_form_1", "tdf2": "transposed_form_2"}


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


class BiquadDesign(ResponseKeys):
    family: Annotated[Family | None, Spelling] = None
    norm: Annotated[BesselNorm, Spelling] = "phase"
    sos: Annotated[tuple[tuple[Number, ...], ...], BeforeValidator(_as_rows)] | None = None
    b: _Polynomial | None = None
    a: _Polynomial | None = None


@dataclass(frozen=True, eq=False)
class _Ideal:
    """The filter in floating point, with its sections in their final order."""

    sos: Floats
    title: str
    is_given: bool = False
    notes: tuple[str, ...] = ()


def _from_coefficients(keys: BiquadDesign, mask: Mask | None) -> _Ideal:
    keys.refuse(("family", "norm", "order", "cutoff"), "on given coefficients")
    if mask is None:
        keys.refuse(("band", "gain", *_LEVEL_KEYS), "on given coefficients with no mask")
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
    order = _checked_order(keys) if keys.order else least_order(family, mask, keys.band)
    sos = sections_for_mask(family, mask, keys.band, order)
    notes: tuple[str, ...] = ()
    if keys.order and not is_met(mask.measure(Response.of_sos(sos))):
        notes = (f"order = {order} is too low for the mask; leave it out to get the least order",)
    return _Ideal(sos, f"{_FAMILY_TEXT[family]} {BAND_TEXT[keys.band]}", notes=notes)


def _from_cutoff(keys: BiquadDesign) -> _Ideal:
    if not keys.given("order", "cutoff"):
        raise SpecError(
            "no response is given; give a mask (passband, stopband, ripple_db, attenuation_db),"
            " or order and cutoff, or sos, or b and a",
            "design",
        )
    family = keys.family or "butterworth"
    needed = _LEVELS_NEEDED.get(family, ())
    for key in ("order", "cutoff", *needed):
        if not keys.given(key):
            raise SpecError(f"missing; {family} by order and cutoff needs it", f"design.{key}")
    unused = [key for key in _LEVEL_KEYS if key not in needed] + ["norm"] * (family != "bessel")
    keys.refuse(tuple(unused), f'on family = "{family}" with order and cutoff')
    ripple_db, attenuation_db = keys.ripple_db or 0.0, keys.attenuation_db or 0.0
    if family == "elliptic" and attenuation_db <= ripple_db:
        raise SpecError("must be more than ripple_db; raise it", "design.attenuation_db")
    band_map = BandMap.of_edges(keys.band, keys.edges("cutoff"))
    order = _checked_order(keys)
    analogue = prototype(
        family, order, ripple_db=ripple_db, attenuation_db=attenuation_db, norm=keys.norm
    )
    sos = digital_sections(analogue.scaled(gain=float(keys.gain)), band_map)
    return _Ideal(sos, f"{_FAMILY_TEXT[family]} {BAND_TEXT[keys.band]}")


def _checked_order(keys: BiquadDesign) -> int:
    assert keys.order is not None
    most = MAX_ORDER // 2 if keys.band in ("bandpass", "bandstop") else MAX_ORDER
    if keys.order > most:
        raise SpecError(
            f"a core has at most {MAX_ORDER} poles; use at most {most} for this band",
            "design.order",
        )
    return keys.order


def _quantize(spec: Spec[BiquadDesign], ideal: _Ideal, mask: Mask | None) -> QuantizedCascade:
    precision, response = precision_of(spec), Response.of_sos(ideal.sos)
    is_inside_mask = mask is not None and is_met(mask.measure(response))
    goal: Goal
    if mask and is_inside_mask and not ideal.is_given:
        goal = MaskGoal(mask, ideal.sos)
    else:
        goal = LikenessGoal(
            likeness=likeness_of(spec, response),
            ideal=ideal.sos,
            keeps_phase=ideal.is_given,
            mask=mask if is_inside_mask else None,
        )
    exact = keep_exactly(ideal.sos, goal, precision) if ideal.is_given else None
    result = exact or quantize_cascade(ideal.sos, goal, precision)
    if mask and isinstance(goal, LikenessGoal) and not is_inside_mask:
        # No word length cures the miss, so it has no part in the search; it is only reported.
        return replace(result, fit=replace(goal, mask=mask).measure(result.sos))
    return result


def realise(spec: Spec[BiquadDesign]) -> Realisation:
    keys, mask = spec.design, spec.design.mask()
    say("designing the filter")
    if keys.given("sos", "b", "a"):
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
    if spec.data.output is None and ideal.sos[:, 4:].any():
        raise SpecError(
            "the exact output of a recursive filter has no last bit; give a number of bits",
            "data.output_bits",
        )
    quantized = _quantize(spec, ideal, mask)
    gain = quantized.fit.gain if mask else float(keys.gain)
    ideal_sos = ideal.sos.copy()
    if keys.gain == "free" and not ideal.is_given:
        ideal_sos[-1, :3] *= gain
    structure = spec.hardware.structure
    forms = SECTION_FORMS if structure == "auto" else [_FORM_ALIASES.get(structure, structure)]
    rows = quantized.sos.tolist()
    bits, frac_bits = quantized.size
    sections = f"{len(rows)} section{'s' * (len(rows) > 1)}"
    return Realisation(
        description=f"{ideal.title} of order {order_of(ideal.sos)}, in {sections}",
        graphs={form: cascade(rows, form, spec.data.input) for form in forms},
        reference=SosReference(quantized.sos),
        checks=quantized.fit.checks,
        ideal={"sos": ideal_sos.tolist()},
        realised={"sos": rows},
        coefficient_bits=bits,
        coefficient_frac_bits=frac_bits,
        gain=gain,
        notes=ideal.notes,
    )


KIND = Kind(design=BiquadDesign, structures=(*SECTION_FORMS, *_FORM_ALIASES), realise=realise)
