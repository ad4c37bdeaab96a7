"""The plots of a window that a recursion computes, and of the phasor that it estimates."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.response import decibels
from hwgen.filters.comb.recursive_fir.design import Average, Phasor, Resonators
from hwgen.filters.comb.recursive_fir.form import WindowForm
from hwgen.model.golden import Model
from hwgen.model.inputs import checked_inputs
from hwgen.plotting.common import Plot
from hwgen.plotting.curves import FixedFilter, thinned
from hwgen.plotting.figures import IDEAL, QUANTIZED, RED, legend_above
from hwgen.plotting.fixed import FixedPlots
from hwgen.plotting.transients import two_sided
from hwgen.plotting.units import FrequencyAxis, time_unit

_LOBES = 16


class WindowPlots(FixedPlots):
    def __init__(self, core: Compiled) -> None:
        reference = core.realisation.reference
        self.mixer = reference if isinstance(reference, Phasor) else None
        self.window = self.mixer.window if self.mixer else reference
        self.keys = core.spec.design
        design = core.realisation.forms(WindowForm)[0].b
        if isinstance(self.window, Resonators):
            taps = self.window.taps_down_to(max(self.window.tail_gain / 1000, 1e-300))
        else:
            assert isinstance(self.window, Average)
            taps = self.window.taps
        self.count = len(design)
        # With one length they share a grid.
        design = np.pad(design, (0, len(taps) - len(design)))
        super().__init__(core, (FixedFilter(design), FixedFilter(taps)))
        # The later lobes only fall, and with a long window they would fill the picture.
        edges = [self.passbands[0][1], *(each.band[-1] for each in self.keys.stopbands)]
        top = max(2 * _LOBES * self.keys.order / self.count, 1.5 * max(edges))
        self.whole, self.is_log = FrequencyAxis(self.rate, 0, min(top, 1)), False
        if self.keys.passband:
            self.passbands = ((0.0, self.keys.passband),)

    def plots(self) -> list[Plot]:
        """Poles and zeros that cancel would say nothing, and the taps show the transients."""
        return [
            Plot("Magnitude", self.magnitude),
            Plot("Passband", partial(self.passband, band=self.passbands[0])),
            Plot("Deviation from the design", self.deviation),
            Plot("Group delay", self.group_delay),
            Plot("Window", self.taps),
            *([Plot("Tail", self.tail)] if len(self.realised.coefficients) > self.count else []),
            *([Plot("Phasor of a tone", self.phasor)] if self.mixer else []),
        ]

    def magnitude(self, axes: Axes) -> str:
        super().magnitude(axes)
        for number, each in enumerate(self.keys.stopbands):
            ends = np.array([each.band[0], each.band[-1]]) * self.whole.unit[0]
            level = decibels(each.max_gain * self.core.realisation.gain)
            axes.plot(ends, [level] * 2, "_-", color=RED, label="_" if number else "limit")
            axes.set_ylim(bottom=min(axes.get_ylim()[0], level - 10))
        legend_above(axes)
        caption = "Against the distance from the mixer's frequency. " if self.mixer else ""
        return (
            caption + ("Only the first lobes are shown." if self.whole.high < 1 else "")
        ).strip()

    def passband(self, axes: Axes, band: tuple[float, float]) -> str:
        caption = super().passband(axes, band)
        if deviation := self.keys.passband_deviation:
            gain, ends = self.core.realisation.gain, axes.get_xlim()
            low, high = (decibels(gain * (1 + side * deviation)) for side in (-1, 1))
            axes.hlines([low, high], 0, ends[1] * 25 / 26, RED, label="limit")
            bottom, top = axes.get_ylim()
            axes.set_ylim(min(bottom, low - (high - low) / 8), max(top, high + (high - low) / 8))
            legend_above(axes)
        return "" if self.keys.passband else caption

    def taps(self, axes: Axes) -> str:
        count = self.count + self.count // 5 + 2
        scale, unit = time_unit(self.rate, count)
        for filter, style in ((self.ideal, IDEAL), (self.realised, QUANTIZED)):
            values = np.pad(filter.coefficients, (0, count))[:count]
            axes.plot(*thinned(np.arange(count, dtype=float) * scale, values), **style)
        axes.set(xlabel=f"time ({unit})", ylabel="tap")
        legend_above(axes)
        return ""

    def tail(self, axes: Axes) -> str:
        values = self.realised.coefficients[self.count :]
        scale, unit = time_unit(self.rate, self.count + len(values))
        times = np.arange(self.count, self.count + len(values), dtype=float)
        axes.plot(*thinned(times * scale, values), lw=1)
        axes.set(xlabel=f"time ({unit})", ylabel="tap")
        worst = next(check.value for check in self.core.checks if check.name == "tail_lsb")
        return f"What the rounding of b leaves after the window: at most {worst:.2g} LSB in all."

    def phasor(self, axes: Axes) -> str:
        graph, steps = two_sided(self.core), np.arange(self.count * 3 // 2, dtype=float)
        source, sink = graph.input_packing.part, graph.output_packing.part
        room = float(sink.full_scale / source.lsb) / abs(self.ideal.coefficients).sum()
        height = max(min(source.max_code, room) / 2, 1)
        tone = height * np.cos(np.pi * self.keys.mixer * steps + np.pi / 6)
        codes = np.array([round(value) for value in tone.tolist()], object)
        words = Model(graph).run(*checked_inputs(graph, codes, {}))
        parts = graph.output_packing.data(words).astype(float) * float(sink.lsb / source.lsb)
        scale, unit = time_unit(self.rate, len(steps))
        curves = {"real": parts[:, 0], "imaginary": parts[:, 1], "modulus": np.hypot(*parts.T)}
        for label, values in curves.items():
            axes.plot(*thinned(steps * scale, values / height), lw=1, label=label)
        axes.set(xlabel=f"time ({unit})", ylabel="output / amplitude")
        legend_above(axes)
        return "The bit-true model, for a cosine at the mixer's frequency with a phase of 30°."


def plots(core: Compiled) -> list[Plot]:
    return WindowPlots(core).plots()
