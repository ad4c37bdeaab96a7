"""The plots of a fixed filter, with the analog one that it stands in for or the sensor that it
corrects."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.iir.analog import Analog
from hwgen.dsp.iir.analog_target import AnalogTarget
from hwgen.dsp.iir.sections import phase
from hwgen.dsp.iir.sensor import COVERAGE, Sensor
from hwgen.dsp.response import Floats
from hwgen.filters.common.from_analog import delay_at_zero
from hwgen.plotting.common import Plot
from hwgen.plotting.curves import FixedFilter, in_db
from hwgen.plotting.figures import BLUE, GREEN, GREY, IDEAL, QUANTIZED, RED, legend_above
from hwgen.plotting.fixed import FixedPlots
from hwgen.plotting.units import FrequencyAxis


def _beside_analog(axes: Axes, fixed: FixedPlots, analog: Analog) -> str:
    axis = fixed.whole
    grid, levels = fixed.realised.magnitude_db(axis.low, 1, axis.is_log)
    wanted = in_db(np.abs(analog.at(grid)))
    axes.plot(*axis.points(grid, wanted), color=GREEN, lw=3, alpha=0.4, label="analog")
    axes.plot(*axis.points(grid, levels), **QUANTIZED)
    top = max(levels.max(), wanted.max())
    span = np.clip(top - min(levels.min(), wanted.min() - 10), 10, 100)
    axes.set(ylabel="magnitude (dB)", ylim=(top - 1.03 * span, top + 0.07 * span))
    axis.apply(axes)
    legend_above(axes)
    if fixed.core.spec.design.analog.method == "fit":
        return "The fit follows the analog magnitude inside its band."
    return "The tolerance binds the quantizing, not the step from analog to digital."


def _fit_error(axes: Axes, fixed: FixedPlots, target: AnalogTarget) -> str:
    low, high = target.band
    axis = FrequencyAxis(fixed.rate, low, high, high > 30 * low > 0)
    grid = (np.geomspace if axis.is_log else np.linspace)(low, high, 1000)
    for filter, style in ((fixed.ideal, IDEAL), (fixed.realised, QUANTIZED)):
        axes.plot(*axis.points(grid, target.excess_db(filter.response).at(grid)), **style)
    axes.axhline(target.error_db, color=RED, lw=1, label="limit")
    axes.axhline(-target.error_db, color=RED, lw=1)
    axes.set_ylabel("error (dB)")
    axis.apply(axes)
    legend_above(axes)
    return "The magnitude less the analog one, over the band of the fit."


class _Corrected:
    """The sensor and the core in series, from a tenth of the resonance up."""

    def __init__(self, core: Compiled, filter: FixedFilter) -> None:
        table, rate = core.spec.design.sensor, core.spec.sample_rate
        self.sensor: Sensor = table.sensor()
        self.covariance: Floats | None = table.relative_covariance((rate or 2) / 2)
        self.filter, self.delay = filter, self.sensor.delay + delay_at_zero(filter.coefficients)
        self.end = table.lowpass or 1.0
        low = min(self.sensor.resonance / max(self.sensor.damping, 1), self.end) / 10
        self.axis = FrequencyAxis(rate, low, 1, True)
        near = self.sensor.resonance * (1 + self.sensor.damping * np.linspace(-4, 4, 81))
        self.grid = np.union1d(np.geomspace(low, 1, 500), near[(near > low) & (near < 1)])

    def magnitude(self, axes: Axes) -> str:
        raw = in_db(np.abs(self.sensor.analog.at(self.grid)))
        own = in_db(self.filter.response.at(self.grid))
        axes.plot(*self.axis.points(self.grid, raw), color=GREY, label="sensor")
        axes.plot(*self.axis.points(self.grid, own), color=GREEN, label="core")
        axes.plot(*self.axis.points(self.grid, raw + own), color=BLUE, label="both")
        axes.set_ylim(min(raw.min(), own[0], 0) - 10, max(raw.max(), own.max(), 0) + 4)
        axes.set_ylabel("magnitude (dB)")
        self.axis.apply(axes)
        legend_above(axes)
        return "The analog sensor, the quantized core, and the two in series."

    def uncertainty(self, axes: Axes, is_phase: bool) -> str:
        assert self.covariance is not None
        end = min(self.end, 4 * self.sensor.resonance)
        axis = FrequencyAxis(self.axis.sample_rate, 0, end)
        grid = np.union1d(np.linspace(0, end, 200), self.grid[self.grid < end])
        raw, values = self.sensor.analog.at(grid), self.filter.coefficients
        if not is_phase:
            centre = in_db(abs(raw) * self.filter.response.at(grid))
        else:
            if self.filter.is_fir:
                turn = np.angle(np.polyval(values[::-1], np.exp(-1j * np.pi * grid)))
            else:
                turn = phase(values, grid)
            centre = np.angle(raw * np.exp(1j * (turn + np.pi * grid * self.delay)), deg=True)
        width, x = self.sensor.uncertainty(self.covariance, grid)[is_phase], grid * axis.unit[0]
        axes.plot(x, centre, color=BLUE, label="corrected")
        band = centre - width, centre + width
        axes.fill_between(x, *band, color=BLUE, alpha=0.2, lw=0, label="uncertainty")
        axes.set_ylabel("phase (degrees)" if is_phase else "magnitude (dB)")
        axis.apply(axes)
        legend_above(axes)
        delay = f" Against a delay of {self.delay:.3g} samples." if is_phase else ""
        return (
            f"{COVERAGE} standard deviations from the sensor's covariance, to first order.{delay}"
        )


def plots(core: Compiled) -> list[Plot]:
    fixed, keys = FixedPlots(core), core.spec.design
    first, *others = fixed.plots()
    if keys.analog:
        draw = partial(_beside_analog, fixed=fixed, analog=keys.analog.function(fixed.rate))
        own = [Plot("Beside the analog filter", draw)]
        if keys.analog.method == "fit":
            target = keys.analog.target(fixed.rate)
            own.append(Plot("Error of the fit", partial(_fit_error, fixed=fixed, target=target)))
            others = [plot for plot in others if plot.title != "Deviation from the design"]
        return [first, *own, *others]
    corrected = _Corrected(core, fixed.realised)
    own = [Plot("Corrected response", corrected.magnitude)]
    if corrected.covariance is not None:
        own += [
            Plot(f"Uncertainty of the {part}", partial(corrected.uncertainty, is_phase=bool(index)))
            for index, part in enumerate(("magnitude", "phase"))
        ]
    # The core's own peak is no passband, and the signal lies more than 20 dB below it.
    misleading = ("Passband", "Group delay", "Deviation from the design")
    return [first, *own, *(plot for plot in others if plot.title not in misleading)]
