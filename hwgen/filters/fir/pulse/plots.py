"""A pulse's eye diagram, beside the plots of any FIR filter."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.contracts.forms import Taps
from hwgen.dsp.response import Floats, decibels
from hwgen.filters.fir.pulse.limits import PulseLimits
from hwgen.filters.fir.pulse.request import limits_of
from hwgen.filters.fir.pulse.shape import Pulse
from hwgen.plotting.common import Plot
from hwgen.plotting.figures import BLUE, RED, legend_above
from hwgen.plotting.fixed import FixedPlots
from hwgen.plotting.multirate import MultiratePlots

_TRACES = 96
_POINTS_A_SYMBOL = 16


def plots(core: Compiled) -> list[Plot]:
    general = MultiratePlots(core) if core.spec.design.changes_rate else FixedPlots(core)
    limits, (first, *others) = limits_of(core.spec), general.plots()
    return [
        Plot(first.title, partial(_magnitude, general=general, limits=limits)),
        Plot("Eye diagram", partial(_eye, core=core, pulse=limits.pulse)),
        *others,
    ]


def eye_traces(received: Floats, samples_per_symbol: int) -> tuple[Floats, Floats]:
    """Return times in symbols, and a row for each trace of random symbols of -1 and 1."""
    times = np.linspace(-1, 1, 2 * _POINTS_A_SYMBOL + 1)
    places = np.arange(len(received)) - (len(received) - 1) / 2
    reach = len(received) // (2 * samples_per_symbol) + 2
    pulses = np.array(
        [
            np.sinc((times[:, None] + symbol) * samples_per_symbol - places) @ received
            for symbol in range(-reach, reach + 1)
        ]
    )
    symbols = np.random.default_rng(0).choice([-1.0, 1.0], (_TRACES, len(pulses)))
    return times, symbols @ pulses


def _magnitude(axes: Axes, general: FixedPlots, limits: PulseLimits) -> str:
    # A pulse overlaps its own images by design, so their bands are not marked.
    FixedPlots.magnitude(general, axes)
    caption = ""
    if limits.interpolate > 1:
        caption = f"Stuffing with zeros takes a factor of {limits.interpolate} from this gain."
    if limits.attenuation_db is None:
        return caption
    top = axes.get_ylim()[1]
    level = decibels(general.core.realisation.gain) - limits.attenuation_db
    ends = np.array(limits.pulse.stopband) * general.whole.unit[0]
    axes.fill_between(ends, level, top, color=RED, alpha=0.1, lw=0, label="mask")
    axes.plot(ends, [level, level], color=RED, lw=0.9, zorder=1.5)
    axes.set_ylim(level - 30, top)
    legend_above(axes)
    return f"The quantized curve must stay out of the shaded area. {caption}".strip()


def _eye(axes: Axes, core: Compiled, pulse: Pulse) -> str:
    taps, step = core.realisation.forms(Taps)[1].taps, pulse.samples_per_symbol
    received, source, up = pulse.received(taps), "the quantized taps", core.spec.design.interpolate
    if pulse.is_root:
        received = received / received[len(received) // 2]
        source += " and their matched filter, scaled to 1"
    elif pulse.name == "gaussian" and up < step:
        held = np.arange(step - up + 1) % up == 0
        received = np.convolve(received, held)
        source += ", each held for a symbol's time"
    times, traces = eye_traces(received, step)
    axes.plot(times, traces.T, color=BLUE, lw=0.6, alpha=0.35)
    axes.set(xlabel="time (symbols)", ylabel="amplitude", xlim=(-1, 1))
    axes.set_xticks(np.linspace(-1, 1, 5))
    return f"Random symbols of ±1 through {source}. The curves are interpolated between samples."
