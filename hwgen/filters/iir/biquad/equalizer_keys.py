"""The `sections` and `preamp_db` keys of a `biquad` spec, and the filter that they describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from hwgen.dsp.iir import equalizer
from hwgen.dsp.iir.equalizer import FIRST_ORDER, SHAPES_WITH_GAIN, SHELVES, Shape
from hwgen.dsp.iir.given_sections import refuse_absurd_gain
from hwgen.dsp.iir.sections import MAX_ORDER, arrange
from hwgen.dsp.iir.stability import has_margin
from hwgen.dsp.response import Floats, Response
from hwgen.spec.fields import Frequency, Number, Spelling, Table
from hwgen.spec.read import parse_table
from hwgen.support.errors import SpecError
from hwgen.support.plural import counted

_KEY = "design.sections"
_MAX_SECTIONS = MAX_ORDER // 2
_WIDTH_KEYS = ("q", "bandwidth_octaves", "slope")
_WIRE = np.array([[1.0, 0, 0, 1, 0, 0]])

Decibels = Annotated[Number, Field(ge=-120, le=120)]
_Width = Annotated[Number, Field(ge=1e-4, le=1e6)]


class Section(Table):
    type: Annotated[Shape, Spelling]
    frequency: Frequency
    gain_db: Decibels | None = None
    q: _Width | None = None
    bandwidth_octaves: _Width | None = None
    slope: _Width | None = None

    @model_validator(mode="after")
    def _keys_suit_the_type(self) -> Self:
        if self.type in SHAPES_WITH_GAIN and self.gain_db is None:
            raise ValueError(f"{self.type} needs gain_db; add it")
        if self.type not in SHAPES_WITH_GAIN and self.gain_db:
            raise ValueError(f"gain_db has no effect on {self.type}; remove it, or use preamp_db")
        allowed = ("q", "slope" if self.type in SHELVES else "bandwidth_octaves")
        widths = self.given(*_WIDTH_KEYS)
        if self.type in FIRST_ORDER and widths:
            raise ValueError(f"{self.type} has no width; remove {next(iter(widths))}")
        has_default = self.type in (*SHELVES, *FIRST_ORDER, "lowpass", "highpass")
        if len(widths) > 1 or not set(widths) <= set(allowed) or not (widths or has_default):
            raise ValueError(f"{self.type} takes either {' or '.join(allowed)}; give one of them")
        if self.slope and self.slope >= (limit := equalizer.steepest_slope(self.gain_db or 0)):
            raise ValueError(
                f"a shelf of this gain is unstable from slope = {limit:.4g} up;"
                " slope = 1 is the steepest with no overshoot"
            )
        if not has_margin(*self.row()[4:]):
            raise ValueError(
                "its poles are too near the unit circle; move frequency away from 0 and Nyquist,"
                " or bring q nearer to 1"
            )
        return self

    def row(self) -> Floats:
        gain_db, q = self.gain_db or 0.0, self.q or equalizer.BUTTERWORTH_Q
        if self.slope:
            q = equalizer.q_of_slope(self.slope, gain_db)
        if self.bandwidth_octaves:
            q = equalizer.q_of_bandwidth(self.bandwidth_octaves, self.frequency)
        return equalizer.section(self.type, self.frequency, q, gain_db)


def _numbered_sections(value: Any, info: ValidationInfo) -> list[Section]:
    tables = [value] if isinstance(value, Mapping) else value
    if not isinstance(tables, list) or not tables or not all(isinstance(t, dict) for t in tables):
        raise ValueError(
            'expected tables such as [{type = "peaking", frequency = "1 kHz", gain_db = 3, q = 1}];'
            " rows of coefficients go in sos"
        )
    if len(tables) > _MAX_SECTIONS:
        raise ValueError(
            f"there are {len(tables)}, above the limit of {_MAX_SECTIONS};"
            f" move those after section {_MAX_SECTIONS} to a second core"
        )
    sections = []
    for number, table in enumerate(tables, start=1):
        try:
            sections.append(parse_table(Section, table, "", (info.context or {})["sample_rate"]))
        except SpecError as error:
            raise SpecError(f"section {number}: {error}", _KEY) from None
    return sections


SectionKeys = Annotated[tuple[Section, ...], BeforeValidator(_numbered_sections)]


@dataclass(frozen=True, eq=False)
class Equalizer:
    sos: Floats
    nulls: tuple[float, ...]
    """The frequencies of the notches."""
    lowest_level: float
    """The gain in the deepest cut that the preamp, peaks and shelves make together."""
    notes: tuple[str, ...]


def equalizer_of(sections: Sequence[Section], preamp_db: float) -> Equalizer:
    active = [it for it in sections if it.gain_db or it.type not in SHAPES_WITH_GAIN]
    preamp = 10 ** (preamp_db / 20)
    sos = np.array([it.row() for it in active]) if active else _WIRE.copy()
    sos[0, :3] *= preamp
    refuse_absurd_gain(sos, _KEY, "bring gain_db and preamp_db nearer to 0")
    tone = Response.of_sos([*_WIRE, *(it.row() for it in active if it.gain_db)])
    notes = []
    if flat := len(sections) - len(active):
        notes.append(f"left out {counted(flat, 'section')} with gain_db = 0")
    if (peak_db := 20 * np.log10(Response.of_sos(sos).highest())) > 0.05:
        notes.append(
            f"the peak gain is {peak_db:+.1f} dB; preamp_db ="
            f" {np.floor(10 * (preamp_db - peak_db)) / 10:g} brings it down to 0 dB"
        )
    return Equalizer(
        sos=arrange([sos]),
        nulls=tuple(it.frequency for it in active if it.type == "notch"),
        lowest_level=preamp * tone.lowest((0, 1)),
        notes=tuple(notes),
    )
