"""The plots of a complex filter, over negative and positive frequencies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hwgen.analysis.measure.worst_case import memory
from hwgen.contracts.compiled import Compiled
from hwgen.filters.iq.complex_iir.keys import goal_of
from hwgen.filters.iq.plots import response_db
from hwgen.filters.iq.rotated import RotatedFilter, magnitude, pole_radius
from hwgen.model.golden import Model
from hwgen.plotting.common import Plot, draw_retuning
from hwgen.plotting.curves import in_db
from hwgen.plotting.figures import BLUE, GREY, IDEAL, RED, legend_above
from hwgen.plotting.transients import affordable_samples, two_sided
from hwgen.plotting.units import FrequencyAxis

_POINTS = 1201


class _Plots:
    def __init__(self, core: Compiled) -> None:
        filter = core.realisation.reference
        assert isinstance(filter, RotatedFilter)
        self.core, self.filter, self.goal = core, filter, goal_of(core.spec)
        self.tops = len(self.goal.centres) - 1, len(self.goal.bandwidths) - 1
        self.is_tuned = any(self.tops)

    def settings(self) -> Iterator[tuple[str, int, int]]:
        """A label, and the codes of the centre and of the bandwidth."""
        ends = {"from": 0, "middle": 1, "to": 2} if self.is_tuned else {"quantized": 0}
        return ((name, self.tops[0] * k // 2, self.tops[1] * k // 2) for name, k in ends.items())

    def magnitude(self, axes: Axes) -> str:
        axis, peak = (
            FrequencyAxis(self.core.spec.sample_rate, -1, 1),
            in_db(np.array(self.goal.gain)),
        )
        for label, centre, width in self.settings():
            near = np.linspace(-2, 2, _POINTS) * self.goal.bandwidths[width]
            near = (self.goal.centres[centre] + near + 1) % 2 - 1
            at = np.sort(np.r_[np.linspace(-1, 1, _POINTS), near])
            axes.plot(*axis.points(at, response_db(self.filter, at, centre, width)), label=label)
        depth = self.core.spec.design.attenuation_db
        if depth:
            axes.axhline(peak - depth, color=RED, lw=0.8, ls="--", label="limit")
        axes.set(ylabel="magnitude (dB)", ylim=(peak - (depth or 50) - 40, peak + 5))
        axis.apply(axes)
        legend_above(axes)
        return (
            "The quantized filter"
            + (" with its ports at three settings" if self.is_tuned else "")
            + "."
        )

    def passband(self, axes: Axes) -> str:
        goal, lowest, highest = self.goal, 0.0, 0.0
        reach = min(float(goal.edges[0].max()) * (4 if goal.is_stop else 1.25), 1)
        axis = FrequencyAxis(self.core.spec.sample_rate, -reach, reach)
        offsets = np.linspace(-reach, reach, _POINTS)
        for number, (label, centre, width) in enumerate(self.settings()):
            sections = [[each[width] for each in section] for section in goal.sections]
            w = np.exp(-1j * np.pi * offsets)
            ideal = in_db(goal.scale * magnitude(sections, goal.is_stop, w) / goal.gain)
            style = IDEAL | {"label": None if number else "ideal", "zorder": 1}
            axes.plot(*axis.points(offsets, ideal), **style)
            actual = response_db(self.filter, offsets + goal.centres[centre], centre, width)
            actual = actual - in_db(np.array(goal.gain))
            axes.plot(*axis.points(offsets, actual), label=label)
            highest = max(highest, float(actual.max()))
            lowest = min(lowest, np.interp(goal.edges[0][width], offsets, ideal))
        axis.apply(axes)
        axes.set(ylabel="magnitude / gain (dB)", ylim=(1.6 * lowest, highest - 0.2 * lowest))
        axes.set_xlabel(axes.get_xlabel().replace("frequency", "from the centre"))
        legend_above(axes)
        return "The passband, on both sides of the centre that the code means."

    def roots(self, axes: Axes) -> str:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 181))
        axes.plot(circle.real, circle.imag, color=GREY, lw=0.8)
        for label, centre, width in self.settings():
            rows = self.filter.sos_at(centre, width)
            poles = np.concatenate([np.roots(np.trim_zeros(row[3:], "b")) for row in rows])
            (line,) = axes.plot(poles.real, poles.imag, "x", label=label)
            zero = self.filter.phasor.values[centre] * (1 if self.filter.is_stop else -1)
            axes.plot(zero.real, zero.imag, "o", mfc="none", color=line.get_color())
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(xlabel="real part", ylabel="imaginary part")
        legend_above(axes)
        return "Crosses are poles. All the zeros of a setting lie at its ring."

    def impulse(self, axes: Axes) -> str:
        graph, (*_, (_, centre, width)) = two_sided(self.core), self.settings()
        count = affordable_samples(self.core, memory(self.core.sized) + 8)
        inlet, outlet = graph.input_packing, graph.output_packing
        x: Any = np.zeros((count, 2), object)
        x[0, 0] = height = max(int(inlet.part.max_code / max(2 * self.goal.gain, 2)), 1)
        codes = {"centre": centre, "bandwidth": width}
        y = Model(graph).run(inlet.pack(x), {n: np.full(count, codes[n]) for n in graph.tunings})
        values = outlet.data(y).astype(float) * float(outlet.part.lsb / inlet.part.lsb) / height
        axes.plot(values, lw=0.7, label=["real", "imaginary"])
        axes.plot(np.hypot(*values.T), color=GREY, label="modulus")
        axes.set(xlabel="time (samples)", ylabel="output / input")
        legend_above(axes)
        return (
            "The bit-true model"
            + (", with each port at its top code" if self.is_tuned else "")
            + "."
        )

    def margin(self, axes: Axes) -> str:
        codes = np.unique(np.linspace(0, self.tops[1], 257).astype(int))
        turn = float(np.abs(self.filter.phasor.values).max())
        margins = [1 - turn * max(map(pole_radius, self.filter.sections_at(k))) for k in codes]
        axes.plot(codes, margins, color=BLUE)
        axes.set(xlabel="code of tune_bandwidth", ylabel="1 - pole radius", ylim=(0, None))
        return "The pole nearest to the unit circle, with the longest phasor of any centre."

    def retuning(self, axes: Axes) -> str:
        ports = self.core.sized.graph.tunings
        middle = {name: word.max_code // 2 for name, word in ports.items()}
        jumps = {
            f"{name} {way}": (middle | {name: start}, middle | {name: word.max_code - start})
            for name, word in ports.items()
            for way, start in (("up", 0), ("down", word.max_code))[: 3 - len(ports)]
        }
        samples = memory(self.core.sized) * (1 + self.core.sized.output.bits // 8)
        return draw_retuning(axes, self.core, jumps, samples, 1)


def plots(core: Compiled) -> list[Plot]:
    drawn = _Plots(core)
    return [
        Plot("Magnitude", drawn.magnitude),
        Plot("Passband", drawn.passband),
        Plot("Poles and zeros", drawn.roots),
        Plot("Impulse response", drawn.impulse),
        *([Plot("Stability margin", drawn.margin)] if drawn.filter.tunes_bandwidth else []),
        *([Plot("Retuning transient", drawn.retuning)] if drawn.is_tuned else []),
    ]
