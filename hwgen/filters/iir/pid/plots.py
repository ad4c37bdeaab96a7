"""A controller's Bode plot, and its way into saturation and out again."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.filters.iir.pid.design import Controller
from hwgen.model.golden import Model
from hwgen.plotting.common import Plot
from hwgen.plotting.curves import in_db, thinned
from hwgen.plotting.figures import BLUE, GREY, IDEAL, QUANTIZED, RED, legend_above
from hwgen.plotting.units import FrequencyAxis, time_unit

_SAMPLES = (40, 20_000)


def _bode(axes: Axes, core: Compiled, is_phase: bool) -> str:
    ideal, realised = core.realisation.forms(Controller)
    p_gain, i_gain, d_gain, d_step = map(abs, realised.multipliers)
    corners = [0.03, d_step]
    if p_gain:
        corners += [i_gain / p_gain, d_gain and p_gain * d_step / d_gain]
    axis = FrequencyAxis(core.spec.sample_rate, min(filter(None, corners)) / 100, 1, True)
    grid = np.geomspace(axis.low, 1, 600)
    for controller, style in ((ideal, IDEAL), (realised, QUANTIZED)):
        response = controller.at(grid)
        phase, level = np.degrees(np.unwrap(np.angle(response))), in_db(np.abs(response))
        values = phase if is_phase else level
        axes.plot(*axis.points(grid, values), **style)
    axes.set_ylabel("phase (degrees)" if is_phase else "magnitude (dB)")
    axis.apply(axes)
    legend_above(axes)
    if is_phase:
        return "The pipeline's latency is apart; add it to the delay round the loop."
    return "While neither the integrator nor the output is at a limit."


def _reversal(axes: Axes, core: Compiled) -> str:
    _, controller = core.realisation.forms(Controller)
    graph, output = core.sized.graph, core.sized.output
    port = graph.input_packing.part
    low, high = (float(code * output.lsb) for code in (output.min_code, output.max_code))
    # The proportional term takes an eighth of the output's span, and the integrator the rest.
    wanted = (high - low) / 8 / max(abs(controller.p_gain), 4 * abs(controller.i_gain), 1e-30)
    code = max(int(min(wanted / float(port.lsb), port.max_code // 2)), 1)
    if controller.i_gain:
        needed = (high - low) / abs(controller.i_gain * code * float(port.lsb))
    else:
        needed = 8 / controller.d_step
    count = int(np.clip(needed, *_SAMPLES))
    x = np.repeat(np.array([0, code, -code if port.signed else 0]), [count // 8, count, count])
    y = graph.output_packing.data(Model(graph).run(graph.input_packing.spread(x), {}))
    y = y if y.ndim == 1 else y[:, 0]
    scale, unit = time_unit(core.spec.sample_rate, len(x))
    times = np.arange(len(x), dtype=float) * scale
    axes.plot(*thinned(times, x.astype(float) * float(port.lsb)), color=GREY, label="error")
    axes.plot(*thinned(times, y.astype(float) * float(output.lsb)), color=BLUE, label="output")
    axes.axhline(high, color=RED, lw=0.8, ls="--", label="limits")
    axes.axhline(low, color=RED, lw=0.8, ls="--")
    axes.set(xlabel=f"time ({unit})", ylabel="value")
    legend_above(axes)
    return "The bit-true model with the loop open."


def plots(core: Compiled) -> list[Plot]:
    return [
        Plot("Magnitude", partial(_bode, core=core, is_phase=False)),
        Plot("Phase", partial(_bode, core=core, is_phase=True)),
        Plot("Steps of the error", partial(_reversal, core=core)),
    ]
