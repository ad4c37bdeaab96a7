"""The `variable_fir` kind: a linear-phase filter whose band edges move with one tuning value."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hwgen.contracts.forms import Subfilters
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation, TuningScale
from hwgen.dsp.mask import Mask
from hwgen.filters.common.response_keys import BAND_TEXT
from hwgen.filters.common.tuning_keys import Spans, VariableKeys
from hwgen.filters.variable.design import Request, design, estimated_taps, mask_checks
from hwgen.filters.variable.mask import Family
from hwgen.filters.variable.reference import PiecewiseReference
from hwgen.filters.variable.structure import piecewise_farrow
from hwgen.fixed.quantizers import word_of
from hwgen.spec.fields import Integer
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

MAX_DEGREE = 10
MAX_PIECES = 16
# Taps times the travel of an edge is about the degree that one piece needs.
_MOST_TRAVEL = 9
_UNTUNED = (
    "the quantized filter is the same at every position: the mask does not force it to move,"
    " or the coefficients are too short"
)


class VariableFirKeys(VariableKeys):
    passband: Spans  # type: ignore[assignment]
    stopband: Spans  # type: ignore[assignment]
    degree: Annotated[Integer, Field(ge=1, le=MAX_DEGREE)] | None = None
    pieces: Annotated[Integer, Field(ge=1, le=MAX_PIECES)] | None = None

    def _edges_at(self, position: float) -> dict[str, object]:
        return {
            key: tuple(start + (end - start) * position for start, end in getattr(self, key))
            for key in ("passband", "stopband")
        }


def realise(spec: Spec[VariableFirKeys]) -> Realisation:
    keys, bits = spec.design, spec.data.tuning_bits
    count = _pieces(keys, bits)
    families = tuple(_piece(keys, index, count, bits) for index in range(count))
    degrees = range(keys.degree or 1, (keys.degree or MAX_DEGREE) + 1)
    cure = "raise degree or pieces"
    designed = design(spec, Request(families=families, degrees=degrees, cure=cure))
    ideal, pieces = designed.subfilters(designed.ideal), designed.subfilters(designed.realised)
    is_tuned = pieces[:, 1:].any() or (pieces != pieces[0]).any()
    _, rows, taps = pieces.shape
    edges = ", ".join(_span_text(spec, *span) for span in keys.passband)
    return Realisation(
        description=f"{keys.method_text} variable {BAND_TEXT[keys.band]} of {taps} taps and degree"
        f" {rows - 1}{f' in {count} pieces' if count > 1 else ''},"
        f" passband edge{'s' if len(keys.passband) > 1 else ''} {edges}",
        graphs={"farrow": piecewise_farrow(pieces.tolist(), spec.data.input, bits)},
        reference=PiecewiseReference(pieces),
        checks=mask_checks(spec, families, designed),
        ideal=Subfilters(ideal.reshape(-1, taps)),
        realised=Subfilters(pieces.reshape(-1, taps), _formula(count, rows, bits)),
        coefficient_word=word_of(pieces.ravel()),
        gain=families[0].gain,
        nominal_delay=(taps - 1) / 2,
        passband=keys.tone_band,
        notes=() if is_tuned else (_UNTUNED,),
        tuning={"position": TuningScale(0.0, 1 / (2**bits - 1))},
        facts={"pieces": count},
    )


def _pieces(keys: VariableFirKeys, bits: int) -> int:
    whole = Family(start=keys.mask_at(0), end=_end_mask(keys), ranges=((0, 1),))
    if not whole.travel:
        fixed = 'use kind = "fir" with only the band, its edges, ripple_db and attenuation_db'
        raise SpecError(
            f"no edge moves; write one as {{ from = ..., to = ... }}, or {fixed}",
            "design.passband",
        )
    most = min(MAX_PIECES, 2 ** (bits - 1))
    if (keys.pieces or 1) > most:
        raise SpecError(
            f"each piece needs two codes; use at most {most}, or raise data.tuning_bits",
            "design.pieces",
        )
    count = keys.pieces or 1
    travel = whole.travel * (keys.length or estimated_taps(whole.start, whole.end))
    while not keys.given("pieces", "degree") and travel / count > _MOST_TRAVEL and count < most:
        count *= 2
    return count


def _end_mask(keys: VariableFirKeys) -> Mask:
    try:
        return keys.mask_at(1)
    except SpecError as error:
        raise SpecError(f"at the `to` end, {error.message}", error.key) from None


def _piece(keys: VariableFirKeys, index: int, count: int, bits: int) -> Family:
    codes = -(-(np.array([index, index + 1]) << bits) // count) - [0, 1]
    start, end = (keys.mask_at(code / (2**bits - 1)) for code in codes.tolist())
    low, high = (2 * (codes * count / 2**bits - index) - 1).tolist()
    return Family(start=start, end=end, ranges=((low, high),))


def _span_text(spec: Spec[VariableFirKeys], start: float, end: float) -> str:
    return " to ".join(dict.fromkeys(map(spec.frequency_text, (start, end))))


def _formula(count: int, rows: int, bits: int) -> str:
    if count == 1:
        return f"The taps are the sum of row k times t^k, with t = code / 2^{bits - 1} - 1."
    return (
        f"The taps are the sum of row {rows} p + k times t^k, where p is the whole part of"
        f" w = {count} code / 2^{bits}, and t = 2 (w - p) - 1."
    )


KIND = Kind(design=VariableFirKeys, structures=("farrow",), realise=realise)
