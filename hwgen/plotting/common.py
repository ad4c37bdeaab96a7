"""The plots that every kind of core has: roots and transients."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from hwgen.analysis.measure.retuning import JUMPS, SETTLED_LSB, retuning_transient
from hwgen.contracts.compiled import Compiled
from hwgen.dsp.response import decibels
from hwgen.plotting.curves import FixedFilter, in_db, thinned
from hwgen.plotting.figures import BLUE, GREY, ORANGE, RED, legend_above
from hwgen.plotting.transients import affordable_samples, settling_samples, transient
from hwgen.plotting.units import time_unit

_WIDEST_VIEW = 2.5
_MOST_DOTS = 100


class Plot(NamedTuple):
    title: str
    draw: Callable[[Axes], str]
    """Returns the caption. Axes that are left empty are not shown."""


def draw_roots(axes: Axes, filter: FixedFilter, remark: str = "") -> str:
    zeros, poles = filter.zeros, filter.poles
    if zeros is None:
        return f"Not drawn: the zeros of {len(filter.coefficients):,} taps take too long to find."
    in_view = zeros[abs(zeros) <= _WIDEST_VIEW]
    _circle(axes, -np.pi, np.pi)
    size = 6 if len(zeros) < 100 else 2.5
    axes.plot(in_view.real, in_view.imag, "o", color=BLUE, mfc="none", ms=size, label="zeros")
    if len(poles):
        axes.plot(poles.real, poles.imag, "x", color=RED, label="poles")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="real part", ylabel="imaginary part")
    legend_above(axes)
    caption = f"Of the quantized filter{remark}, without those at the origin."
    if len(poles):
        caption += f" The nearest pole is {1 - abs(poles).max():.3g} inside the unit circle."
    if hidden := len(zeros) - len(in_view):
        caption += f" Zeros beyond a radius of {_WIDEST_VIEW}, not shown: {hidden}."
    return caption


def has_crowded_poles(filter: FixedFilter) -> bool:
    upper = filter.poles[filter.poles.imag >= 0]
    return bool(len(upper) and abs(upper - upper[0]).max() < 0.2 and abs(upper).min() > 0.9)


def draw_poles_enlarged(axes: Axes, ideal: FixedFilter, realised: FixedFilter) -> str:
    for filter, marker, colour, label in (
        (ideal, "+", ORANGE, "ideal"),
        (realised, "x", RED, "quantized"),
    ):
        upper = filter.poles[filter.poles.imag >= 0]
        axes.plot(upper.real, upper.imag, marker, color=colour, ms=8, label=label)
    angles, depth = np.angle(upper), 1 - abs(upper).min()
    _circle(axes, angles.min() - depth / 2, angles.max() + depth / 2)
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(axis="x", nbins=4)
    axes.set(xlabel="real part", ylabel="imaginary part")
    legend_above(axes)
    return "The upper half plane. The grey line is the unit circle."


def _circle(axes: Axes, start: float, end: float) -> None:
    angles = np.linspace(start, end, 181)
    axes.plot(np.cos(angles), np.sin(angles), color=GREY, lw=0.8)


def draw_transient(
    axes: Axes,
    core: Compiled,
    filter: FixedFilter,
    is_step: bool,
    tunings: Mapping[str, Mapping[str, int]],
) -> str:
    """One curve for each label in `tunings`."""
    wanted = settling_samples(filter)
    samples = affordable_samples(core, wanted)
    scale, unit = time_unit(core.spec.sample_rate, samples)
    codes = []
    for label, tuning in tunings.items():
        response = transient(core, samples, is_step=is_step, **tuning)
        codes.append(response.input_code)
        for name, values in response.parts(label).items():
            points = thinned(np.arange(samples, dtype=float) * scale, values)
            axes.plot(*points, ".-" if samples <= _MOST_DOTS else "-", lw=1, label=name)
    axes.set(xlabel=f"time ({unit})", ylabel="output / input")
    if len(axes.lines) > 1:
        legend_above(axes)
    word = core.sized.graph.input_format
    full_scale = float(word.full_scale / word.lsb)
    heights = [f"{100 * code / full_scale:.3g}%" for code in codes]
    caption = f"The bit-true model, with an input of {', '.join(dict.fromkeys(heights))}"
    cut = f" Only the first {samples:,} samples; it settles in about {wanted:,}."
    return f"{caption} of full scale.{cut * (samples < wanted)}"


def draw_retuning(
    axes: Axes,
    core: Compiled,
    jumps: Mapping[str, tuple[Mapping[str, int], Mapping[str, int]]],
    samples: int,
    band: float,
) -> str:
    """One curve for each label in `jumps`, which gives the tuning codes before and after."""
    graph, samples = core.sized.graph, affordable_samples(core, 2 * samples) // 2
    found = [retuning_transient(graph, *codes, samples, band) for codes in jumps.values()]
    peak = max(float(each.error_lsb.max()) for each in found)
    signal = f"Tones in the band at half of full scale; the worst of {JUMPS} moments."
    if graph.input_packing.is_complex:
        signal = signal.replace("in the band", "of all frequencies")
    if not peak:
        return f"None: from the jump on, the output equals the settled one bit for bit. {signal}"
    lsb = float(core.sized.output.lsb / graph.input_packing.part.full_scale)
    for label, each in zip(jumps, found, strict=True):
        axes.plot(in_db(lsb * np.maximum(each.error_lsb, 0.5)), lw=1, label=label)
    axes.axhline(decibels(lsb), color=GREY, lw=0.8, label="one LSB")
    axes.set(xlabel="samples after the jump", ylabel="error (dB of input full scale)")
    legend_above(axes)
    times = [each.settling_samples for each in found]
    end = (
        f"is not within {SETTLED_LSB} LSB by the end"
        if None in times
        else f"is within {SETTLED_LSB} LSB after {max(filter(None, times), default=0):,} samples"
    )
    return (
        "The bit-true model after a jump, against one that always had the new setting. It peaks at"
        f" {decibels(lsb * peak):.1f} dB and {end}. {signal}"
    )
