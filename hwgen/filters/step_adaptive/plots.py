"""The plots of a low-pass that widens at a step."""

from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.response import Floats
from hwgen.filters.step_adaptive.design import (
    Schedule,
    StepReference,
    deformation,
    delayed_step,
    lowpass,
    svd_dft,
)
from hwgen.model.golden import Model
from hwgen.model.inputs import checked_inputs
from hwgen.plotting.common import Plot
from hwgen.plotting.curves import FixedFilter, in_db
from hwgen.plotting.figures import BLUE, GREEN, GREY, IDEAL, ORANGE, QUANTIZED, legend_above
from hwgen.plotting.transients import two_sided
from hwgen.plotting.units import FrequencyAxis, time_unit

# In orders. At order 50 they are the 110 samples and the step at 30 of Orlowski's example.
_HORIZON, _EVENT = 2.2, 0.6
_FREQUENCIES = np.linspace(0, 1, 801)
_STYLES = {"steady": (GREEN, "--"), "wide": (ORANGE, "--"), "adaptive": (BLUE, "-")}


class StepPlots:
    def __init__(self, core: Compiled) -> None:
        self.core, self.keys = core, core.spec.design
        self.order = order = self.keys.order
        self.ideal, self.realised = core.realisation.forms(Schedule)
        self.filters = {
            "steady": Schedule.fixed(lowpass(order, self.keys.steady_cutoff)),
            "wide": Schedule.fixed(lowpass(order, self.keys.step_cutoff)),
            "adaptive": self.realised,
        }
        self.samples, self.event = round(_HORIZON * order) + (order < 5), round(_EVENT * order)
        self.axis = FrequencyAxis(core.spec.sample_rate)
        self.tick, self.time_unit = time_unit(core.spec.sample_rate, order)

    def plots(self) -> list[Plot]:
        return [
            Plot("Step response", self.step_response),
            Plot("Schedule", self.schedule),
            Plot("SVD-DFT magnitude", self.bode_magnitude),
            Plot("SVD-DFT phase", self.bode_phase),
            Plot("Magnitude, steady and widest", self.magnitude),
            Plot("Error of the taps", self.tap_error),
        ]

    def step_response(self, axes: Axes) -> str:
        graph = two_sided(self.core)
        source, sink = graph.input_format, graph.output_format
        reference = self.core.realisation.reference
        assert isinstance(reference, StepReference)
        least = int(reference.threshold / source.lsb) + 1
        peak = abs(self.realised.step_response).max()
        room = int(0.9 * float(sink.max_code * sink.lsb / source.lsb) / peak)
        height = max(least, min(room, source.max_code))
        # A jump of more than full scale has to start below zero, once the filter has settled there.
        before, length = min(source.max_code - height, 0), self.order + 1
        x = np.array([before] * (length + 1) + [before + height] * length, object)
        y = Model(graph).run(*checked_inputs(graph, x, {}))[-length:].astype(float)
        curves = {name: each.step_response for name, each in self.filters.items()}
        curves["adaptive"] = (y * float(sink.lsb / source.lsb) - before) / height
        for name, values in curves.items():
            colour, dashes = _STYLES[name]
            axes.plot(self._times, values, dashes, color=colour, label=name)
        self._label(axes, "output / input")
        figures = ", ".join(
            f"{name} {deformation(each, delayed_step(self.order)):.3f}"
            for name, each in self.filters.items()
        )
        share = 100 * float(height * source.lsb / source.full_scale)
        return (
            f"The bit-true model on a step of {share:.3g}% of full scale, beside the two fixed"
            f" filters. Shape deformation against a pure delay: {figures}."
        )

    def schedule(self, axes: Axes) -> str:
        scale, unit = self.axis.unit
        axes.plot(self._times, self.keys.cutoffs * scale, ".-", color=BLUE, label="adaptive")
        for name, cutoff in (("steady", self.keys.steady_cutoff), ("wide", self.keys.step_cutoff)):
            axes.axhline(cutoff * scale, color=_STYLES[name][0], ls="--", lw=1, label=name)
        self._label(axes, f"cut-off ({unit})")
        return f"The tables hold {len(self.realised.tap_sets)} distinct sets of taps."

    def bode_magnitude(self, axes: Axes) -> str:
        self._draw_bode(axes, {name: in_db(size) for name, (size, _) in self._bode.items()})
        axes.set_ylabel("magnitude (dB)")
        return (
            f"The mean gain over {self.samples} samples with one step, at sample {self.event}."
            " So short a horizon raises the stopbands of the fixed filters too."
        )

    def bode_phase(self, axes: Axes) -> str:
        self._draw_bode(axes, {name: np.degrees(phase) for name, (_, phase) in self._bode.items()})
        line = -90 * self.order * _FREQUENCIES
        axes.plot(*self.axis.points(_FREQUENCIES, line), ":", color=GREY, label="delay", zorder=1)
        axes.set_ylabel("phase (degrees)")
        legend_above(axes)
        return f"Over the same horizon, beside a delay of {self.order / 2:g} samples."

    def magnitude(self, axes: Axes) -> str:
        for schedule, style in ((self.ideal, IDEAL), (self.realised, QUANTIZED)):
            for row, is_named in ((0, True), (schedule.rows[self.order // 2], False)):
                curve = FixedFilter(schedule.tap_sets[row]).magnitude_db(0, 1, is_log=False)
                axes.plot(
                    *self.axis.points(*curve), **(style if is_named else style | {"label": ""})
                )
        axes.set(ylabel="magnitude (dB)", ylim=(-100, 6))
        self.axis.apply(axes)
        legend_above(axes)
        return "The taps at rest and at the middle of the schedule, each held fixed."

    def tap_error(self, axes: Axes) -> str:
        errors = self.realised.tap_sets[self.realised.rows] - self.ideal.tap_sets[self.ideal.rows]
        axes.plot(self._times, abs(errors).sum(axis=1), ".-", label="sum over the taps")
        axes.plot(self._times, abs(errors).max(axis=1), ".-", label="largest")
        axes.set_ylim(bottom=0)
        self._label(axes, "size of the error")
        return "Quantized less ideal. The sum bounds the effect on the output, in full scales."

    @property
    def _times(self) -> Floats:
        return np.arange(self.order + 1.0) * self.tick

    @cached_property
    def _bode(self) -> dict[str, tuple[Floats, Floats]]:
        return {
            name: svd_dft(each.operator(self.samples, self.event), _FREQUENCIES)
            for name, each in self.filters.items()
        }

    def _draw_bode(self, axes: Axes, curves: dict[str, Floats]) -> None:
        for name, values in curves.items():
            colour, dashes = _STYLES[name]
            axes.plot(*self.axis.points(_FREQUENCIES, values), dashes, color=colour, label=name)
        self.axis.apply(axes)
        legend_above(axes)

    def _label(self, axes: Axes, ylabel: str) -> None:
        axes.set(xlabel=f"time since the step ({self.time_unit})", ylabel=ylabel)
        legend_above(axes)


def plots(core: Compiled) -> list[Plot]:
    return StepPlots(core).plots()
