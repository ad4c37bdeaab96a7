"""The plots of an Nth-band filter. Its sections are many, so the branches give the response."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.response import Band, Response, decibels
from hwgen.filters.wdf.nth_band.form import Branches
from hwgen.filters.wdf.nth_band.response import (
    Stage,
    response_at,
    response_of,
    with_strides,
)
from hwgen.plotting.common import Plot
from hwgen.plotting.curves import FixedFilter, in_db
from hwgen.plotting.figures import legend_above
from hwgen.plotting.multirate import MultiratePlots
from hwgen.plotting.units import FrequencyAxis, time_unit

_DELAY_POINTS = 800
_DEPTH_DB = 100  # of the view, with no limit to draw


@dataclass(frozen=True, eq=False)
class _Filter(FixedFilter):
    stages: list[Stage]
    edge: float
    gain: float

    @cached_property
    def response(self) -> Response:
        return response_of(self.stages, self.edge, self.gain)


class NthBandPlots(MultiratePlots):
    def __init__(self, core: Compiled) -> None:
        super().__init__(core)
        self.keys = keys = core.spec.design
        self.ideal, self.realised = self.filters = [
            _Filter(form.equivalent(), list(form.stages), keys.edge, form.scale * keys.ratio)
            for form in core.realisation.forms(Branches)
        ]
        self.stages = self.filters[1].stages
        if not keys.least_attenuation_db:
            self.mask = None

    def plots(self) -> list[Plot]:
        first, *others = super().plots()
        return [
            first,
            *([Plot("Each stage", self.each_stage)] if len(self.stages) > 1 else []),
            *others,
        ]

    def magnitude(self, axes: Axes) -> str:
        caption = super().magnitude(axes)
        if self.keys.ratio > 2:
            caption += " The peaks between the stopbands fold onto the transition band only."
        return caption

    def each_stage(self, axes: Axes) -> str:
        grid, curves = self.realised.response.grid, list(with_strides(self.stages))
        for number, (stage, stride) in enumerate(curves[:: self.keys.direction], start=1):
            levels = in_db(np.abs(stage.at(stride * grid)))
            axes.plot(*self.whole.points(grid, levels), lw=1, label=f"stage {number}")
        depth = (self.keys.least_attenuation_db or _DEPTH_DB - 30) + 30
        axes.set(ylabel="magnitude (dB)", ylim=(-depth, depth / 15))
        self.whole.apply(axes)
        legend_above(axes)
        return "At the highest rate, each with a gain of 1. Their product is the filter."

    def group_delay(self, axes: Axes) -> str:
        axis = FrequencyAxis(self.rate, *self.passbands[0])
        grid = np.linspace(axis.low, axis.high, _DELAY_POINTS)
        phases = (np.unwrap(np.angle(response_at(each.stages, grid))) for each in self.filters)
        delays = [-np.gradient(phase, np.pi * grid, edge_order=2) for phase in phases]
        scale, unit = time_unit(self.rate, max(delays[1].max(), 1))
        self._draw_pair(axes, axis, [(grid, each * scale) for each in delays])
        axes.set_ylabel(f"delay ({unit if self.rate else 'samples of the higher rate'})")
        legend_above(axes)
        return "In the passband. The pipeline's latency is apart."

    def passband(self, axes: Axes, band: Band) -> str:
        if self.keys.ripple_db and self.mask:
            return super().passband(axes, band)
        axis, gain = FrequencyAxis(self.rate, *band), self.core.realisation.gain
        curves = [each.magnitude_db(*band, False) for each in self.filters]
        self._draw_pair(axes, axis, [(f, levels - decibels(gain)) for f, levels in curves])
        axes.set_ylabel("magnitude over the gain (dB)")
        legend_above(axes)
        return "The passband loses only the power that its aliases or images hold."


def plots(core: Compiled) -> list[Plot]:
    return NthBandPlots(core).plots()
