"""The plots of an all-pass delay. Its magnitude is exactly 1, so none shows that."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.response import Floats
from hwgen.filters.delay.allpass_delay.design import (
    TunableAllpass,
    band_grid,
    cascade_delay,
    group_delay_of,
)
from hwgen.filters.delay.allpass_delay.forms import AllpassSections, Polynomials
from hwgen.filters.delay.allpass_delay.section_forms import FORMS, Section
from hwgen.filters.delay.plots import DelayPlots
from hwgen.plotting.common import Plot, draw_roots, draw_transient
from hwgen.plotting.curves import FixedFilter
from hwgen.plotting.figures import BLUE, GREEN, GREY, IDEAL, QUANTIZED, RED, legend_above
from hwgen.plotting.units import FrequencyAxis

_POINTS = 400


def _limit(core: Compiled) -> float | None:
    return next(check.limit for check in core.checks if check.name == "delay_error")


def _draw_limit(axes: Axes, core: Compiled) -> None:
    if limit := _limit(core):
        axes.axhline(limit, color=RED, lw=1, label="limit")
        axes.axhline(-limit, color=RED, lw=1)


def _bandwidth(core: Compiled) -> float:
    assert core.realisation.passband
    return core.realisation.passband[1]


class FixedDelayPlots:
    def __init__(self, core: Compiled) -> None:
        forms = core.realisation.forms(AllpassSections)
        self.core, self.delay = core, core.spec.design.delay
        self.band = FrequencyAxis(core.spec.sample_rate, 0, _bandwidth(core))
        self.sections = forms[1].sections
        self.orders = [len(each.multipliers) for each in self.sections]
        self.ideal, self.realised = (
            [row[4 : 4 + n] for row, n in zip(form.sos, self.orders, strict=True)] for form in forms
        )

    def plots(self) -> list[Plot]:
        filter = FixedFilter.of(self.core.realisation.realised)
        transient = partial(draw_transient, core=self.core, filter=filter, tunings={"output": {}})
        return [
            Plot("Phase delay error", self.phase_delay_error),
            Plot("Phase delay", self.phase_delay),
            Plot("Group delay error", self.group_delay_error),
            Plot("Phase sensitivity", self.sensitivity),
            Plot("Poles and zeros", partial(draw_roots, filter=filter)),
            Plot("Impulse response", partial(transient, is_step=False)),
            Plot("Step response", partial(transient, is_step=True)),
        ]

    def phase_delay_error(self, axes: Axes) -> str:
        self._draw(axes, self.band, "error (samples)", less=self.delay)
        _draw_limit(axes, self.core)
        legend_above(axes)
        return f"The phase delay in the band, less {self.delay:.10g} samples."

    def phase_delay(self, axes: Axes) -> str:
        self._draw(axes, FrequencyAxis(self.core.spec.sample_rate), "delay (samples)")
        return "At Nyquist it equals the order. The magnitude is exactly 1 at every frequency."

    def group_delay_error(self, axes: Axes) -> str:
        self._draw(axes, self.band, "error (samples)", less=self.delay, is_group=True)
        return f"The group delay in the band, less {self.delay:.10g} samples."

    def sensitivity(self, axes: Axes) -> str:
        frequencies = band_grid(self.band.high, 64)
        chosen = [each.form.name for each in self.sections]
        for place, (denominator, name) in enumerate(zip(self.ideal, chosen, strict=True)):
            for form in (form for form in FORMS if form.order == len(denominator)):
                section = Section(form, form.multipliers(denominator))
                colour = BLUE if form.name == name else GREY
                peak = section.sensitivity(frequencies).max()
                axes.plot(place, peak, "o", color=colour, zorder=2 + (form.name == name))
        axes.set_xticks(range(len(chosen)), chosen, rotation=90 * (len(chosen) > 7))
        axes.set(xlabel="section", ylabel="worst-case sensitivity", ylim=(0, None))
        return "Its peak in the band at Thiran's poles, for the form taken (blue) and the others."

    def _draw(
        self, axes: Axes, axis: FrequencyAxis, label: str, less: float = 0, is_group: bool = False
    ) -> None:
        frequencies = band_grid(axis.high, _POINTS)
        for denominators, style in ((self.ideal, IDEAL), (self.realised, QUANTIZED)):
            at, delays = frequencies, cascade_delay(denominators, frequencies) - less
            if is_group:
                at, delays = (at[1:] + at[:-1]) / 2, group_delay_of(delays, at)
            axes.plot(*axis.points(at, delays), **style)
        axes.set_ylabel(label)
        axis.apply(axes)
        legend_above(axes)


def _filter_at(allpass: TunableAllpass, delay: float) -> tuple[Floats, Floats]:
    a = np.r_[1, allpass.denominators(np.array([delay]))[0]]
    return a[::-1], a


def _error_over_range(
    axes: Axes, core: Compiled, ideal: TunableAllpass, realised: TunableAllpass
) -> str:
    steps = 1 << min(core.spec.data.tuning_bits, 9)
    delays = np.arange(steps) / steps - 0.5
    frequencies = band_grid(_bandwidth(core), 48)
    errors = realised.error(delays, frequencies)
    low, high = errors.min(axis=1), errors.max(axis=1)
    axes.fill_between(delays, low, high, color=GREEN, alpha=0.25, lw=0, label="band")
    axes.plot(delays, ideal.error(delays, frequencies)[:, 0], **IDEAL)
    axes.plot(delays, errors[:, 0], color=BLUE, lw=0.7, label="quantized")
    _draw_limit(axes, core)
    axes.set(xlabel="delay (samples)", ylabel="error (samples)")
    legend_above(axes)
    return "The lines are at zero frequency. The shaded area holds the phase delay of the band."


def plots(core: Compiled) -> list[Plot]:
    realisation = core.realisation
    if not isinstance(realised := realisation.reference, TunableAllpass):
        return FixedDelayPlots(core).plots()
    ideal = replace(
        realised, polynomials=realisation.forms(Polynomials)[0].polynomials, frac_bits=None
    )
    filters = partial(_filter_at, ideal), partial(_filter_at, realised)
    shared = DelayPlots(core, *filters, _bandwidth(core)).plots()
    over_range = partial(_error_over_range, core=core, ideal=ideal, realised=realised)
    return [
        Plot("Delay error over the range", over_range),
        *(plot for plot in shared if not plot.title.startswith("Magnitude")),
    ]
