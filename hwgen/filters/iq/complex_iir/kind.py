"""The `complex_iir` kind: an I/Q band-pass or band-stop, fixed or tunable."""

from typing import Any

import numpy as np

from hwgen.contracts.kind import TONE_SHARE, Kind, Realisation, TuningScale
from hwgen.dsp.check import Check
from hwgen.filters.common.response_keys import BAND_TEXT, FAMILY_TEXT, precision_of
from hwgen.filters.iq.complex_iir.design import RotatedGoal
from hwgen.filters.iq.complex_iir.keys import ComplexIirKeys, goal_of
from hwgen.filters.iq.complex_iir.quantize import quantize_rotated
from hwgen.filters.iq.lookup import Lookup
from hwgen.filters.iq.rotated import RotatedFilter, complex_sos, pole_radius
from hwgen.filters.iq.sections import rotated_cascade
from hwgen.fixed.quantizers import word_of
from hwgen.spec.tables import Spec

_FORMULA = (
    "With w = (cosine + j sine) / z, the filter is scale times a product of sections. A section"
    " (a, b) is {second} / (1 + (2a + b - 2) w + (1 - b) w^2), and a section (beta) is"
    " {first} / (1 - (1 - 2 beta) w)."
)
_LOW = {"second": "a/2 (1 + w)^2", "first": "beta (1 + w)"}
_HIGH = {"second": "(1 - a/2 - b/2) (1 - w)^2", "first": "(1 - beta) (1 - w)"}


def realise(spec: Spec[ComplexIirKeys]) -> Realisation:
    keys, goal = spec.design, goal_of(spec)
    filter, checks = quantize_rotated(goal, precision_of(spec))
    turn = float(np.abs(filter.phasor.values).max())
    radius = turn * max(map(pole_radius, filter.sections_at(slice(None))))
    tables = [*(each for row in filter.sections for each in row), *_waves(filter).values()]
    values = [float(value) for each in tables for value in np.unique(each.values)]
    bits, frac_bits = word_of(value for value in (*values, filter.scale) if abs(value) != 1)
    nyquist, ranges = (spec.sample_rate or 2) / 2, {"centre": goal.centres}
    ranges["bandwidth"] = goal.bandwidths
    centre, width = (
        " to ".join(spec.frequency_text(end) for end in dict.fromkeys(span))
        for span in (keys.centre, keys.bandwidth)
    )
    return Realisation(
        description=f"complex {FAMILY_TEXT[keys.chosen_family]} {BAND_TEXT[keys.band]} of order"
        f" {len(goal.analogue.poles)}, centred on {centre}, {width} wide",
        graphs={"ls": rotated_cascade(filter, spec.data.input, spec.data.tuning_bits)},
        reference=filter,
        checks=(*checks, Check("pole_radius", radius, None)),
        ideal=_ideal(goal),
        realised=realised_form(filter),
        coefficient_bits=bits,
        coefficient_frac_bits=frac_bits,
        gain=goal.gain,
        passband=_tone_band(goal),
        tuning={
            name: TuningScale(
                float(nyquist * each[0]), float(nyquist * (each[-1] - each[0]) / (len(each) - 1))
            )
            for name, each in ranges.items()
            if len(each) > 1
        },
    )


def _waves(filter: RotatedFilter) -> dict[str, Lookup]:
    return {"cosine": filter.phasor.cosine, "sine": filter.phasor.sine}


def _as_pairs(sos: Any) -> Any:
    return (np.stack([sos.real, sos.imag], axis=-1) + 0.0).tolist()


def _ideal(goal: RotatedGoal) -> dict[str, Any]:
    ideal: dict[str, Any] = {"scale": goal.scale}
    if len(goal.bandwidths) == 1:
        ideal["sections"] = [[float(each[0]) for each in section] for section in goal.sections]
        if len(goal.centres) == 1:
            turn = np.exp(1j * np.pi * goal.centres[0])
            sos = complex_sos(ideal["sections"], goal.is_stop, turn, goal.scale)
            ideal["complex_sos"] = _as_pairs(sos)
    return ideal


def realised_form(filter: RotatedFilter) -> dict[str, Any]:
    formula = _FORMULA.format(**(_HIGH if filter.is_stop else _LOW))
    realised: dict[str, Any] = {"formula": formula, "scale": filter.scale}
    tables: dict[str, Any] = {}
    if filter.tunes_bandwidth:
        tables["sections"] = [[each.as_report() for each in row] for row in filter.sections]
    else:
        realised["sections"] = [list(map(float, row)) for row in filter.sections_at(0)]
    for name, wave in _waves(filter).items():
        if filter.tunes_centre:
            tables[name] = wave.as_report()
        else:
            realised[name] = float(wave.values[0])
    return realised | (
        {"tables": tables} if tables else {"complex_sos": _as_pairs(filter.sos_at())}
    )


def _tone_band(goal: RotatedGoal) -> tuple[float, float]:
    """Beside the centre, where a tone could be 0 Hz; for a band-stop, opposite to it."""
    centre, edge = (
        float(each[int(TONE_SHARE * (len(each) - 1))]) for each in (goal.centres, goal.edges[0])
    )
    centre, edge = (centre + 1, 1 - edge) if goal.is_stop else (centre, edge)
    centre = (centre + 1) % 2 - 1
    side = -edge if centre > 0.5 or -0.5 < centre < 0 else edge
    return min(centre, centre + side / 2), max(centre, centre + side / 2)


KIND = Kind(design=ComplexIirKeys, structures=("ls",), realise=realise)
