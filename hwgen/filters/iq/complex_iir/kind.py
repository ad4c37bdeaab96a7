"""The `complex_iir` kind: an I/Q band-pass or band-stop, fixed or tunable."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from hwgen.contracts.forms import Entry, Form
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import TONE_SHARE, Realisation, TuningScale
from hwgen.dsp.check import Check
from hwgen.filters.common.response_keys import BAND_TEXT, FAMILY_TEXT, precision_of
from hwgen.filters.iq.complex_iir.design import RotatedGoal
from hwgen.filters.iq.complex_iir.keys import ComplexIirKeys, goal_of
from hwgen.filters.iq.complex_iir.quantize import quantize_rotated
from hwgen.filters.iq.form import Rotated, sos_entry
from hwgen.filters.iq.rotated import complex_sos, pole_radius
from hwgen.filters.iq.sections import rotated_cascade
from hwgen.fixed.quantizers import word_of
from hwgen.spec.tables import Spec


def realise(spec: Spec[ComplexIirKeys]) -> Realisation:
    keys, goal = spec.design, goal_of(spec)
    filter, checks = quantize_rotated(goal, precision_of(spec))
    turn = float(np.abs(filter.phasor.values).max())
    radius = turn * max(map(pole_radius, filter.sections_at(slice(None))))
    tables = [*chain(*filter.sections), filter.phasor.cosine, filter.phasor.sine]
    values = [float(value) for each in tables for value in np.unique(each.values)]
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
        ideal=_Ideal(goal),
        realised=Rotated(filter),
        coefficient_word=word_of(value for value in (*values, filter.scale) if abs(value) != 1),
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


@dataclass(frozen=True, eq=False)
class _Ideal(Form):
    goal: RotatedGoal

    def entries(self) -> list[Entry]:
        goal = self.goal
        entries = [Entry("scale", goal.scale)]
        if len(goal.bandwidths) == 1:
            sections = [[float(each[0]) for each in section] for section in goal.sections]
            entries.append(Entry("sections", sections))
            if len(goal.centres) == 1:
                turn = np.exp(1j * np.pi * goal.centres[0])
                entries.append(sos_entry(complex_sos(sections, goal.is_stop, turn, goal.scale)))
        return entries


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
