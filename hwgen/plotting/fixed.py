"""The plots of a filter whose response does not change."""

from functools import cached_property, partial

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.gain_curve import NEAR_ZERO, GainCurve
from hwgen.dsp.response import Band, Floats, decibels
from hwgen.plotting.common import (
    Plot,
    draw_poles_enlarged,
    draw_roots,
    draw_transient,
    has_crowded_poles,
)
from hwgen.plotting.curves import FixedFilter, in_db, passband_windows_db
from hwgen.plotting.figures import IDEAL, QUANTIZED, RED, legend_above
from hwgen.plotting.units import FrequencyAxis, time_unit

# Below this fraction of Nyquist, an edge is lost on a linear axis.
_LOW_EDGE = 0.02
_MAIN_RANGE = 0.1  # 20 dB below the peak, as for `tolerance_db`
_HALF_POWER = 0.5**0.5
_FAR_DB = 1000
_UNITY = GainCurve()


class FixedPlots:
    def __init__(
        self,
        core: Compiled,
        filters: tuple[FixedFilter, FixedFilter] | None = None,
        rate: float | None = None,
    ) -> None:
        """The ideal and the realised filter, and their sample rate, if not those of the core."""
        forms = core.realisation.ideal, core.realisation.realised
        self.core, self.rate = core, rate or core.spec.sample_rate
        self.ideal, self.realised = filters or map(FixedFilter.of, forms)
        self.mask = core.realisation.mask
        if self.mask:
            self.passbands, bands = self.mask.passbands, self.mask.passbands + self.mask.stopbands
        else:
            bands = self._half_power_bands()
            self.passbands = ((bands[0][0], bands[-1][1]),)
        edge = min((edge for band in bands for edge in band if edge), default=1)
        self.is_log = edge < _LOW_EDGE
        self.whole = FrequencyAxis(self.rate, edge / 30 * self.is_log, 1, self.is_log)

    def plots(self) -> list[Plot]:
        core, filter = self.core, self.realised
        transient = partial(draw_transient, core=core, filter=filter, tunings={"output": {}})
        enlarged = partial(draw_poles_enlarged, ideal=self.ideal, realised=filter)
        return [
            Plot("Magnitude", self.magnitude),
            *(Plot("Passband", partial(self.passband, band=band)) for band in self.passbands),
            *([Plot("Deviation from the design", self.deviation)] if self.mask is None else []),
            Plot("Group delay", self.group_delay),
            Plot("Poles and zeros", partial(draw_roots, filter=filter)),
            *([Plot("Poles, enlarged", enlarged)] if has_crowded_poles(filter) else []),
            Plot("Impulse response", partial(transient, is_step=False)),
            Plot("Step response", partial(transient, is_step=True)),
        ]

    def magnitude(self, axes: Axes) -> str:
        self._draw_magnitudes(axes, self.whole)
        response = self.realised.response
        levels = in_db(response.magnitudes)
        top = max(levels.max(), in_db(self.ideal.response.magnitudes).max())
        is_lobe = (levels[1:-1] > levels[:-2]) & (levels[1:-1] > levels[2:])
        lobes = levels[1:-1][is_lobe & (levels[1:-1] > top - 250)]
        bottom = max(levels.min(), min(top - 100, np.median(lobes) - 20 if len(lobes) else top))
        if self.mask:
            top = max(top, self._draw_mask(axes, self.whole))
            bottom = min(self._stopbands_db(), default=max(levels.min() + 30, top - 20)) - 30
        span = max(top - bottom, 10)
        axes.set_ylim(top - 1.03 * span, top + 0.07 * span)
        legend_above(axes)
        return "The quantized curve must stay out of the shaded areas." if self.mask else ""

    def passband(self, axes: Axes, band: Band) -> str:
        low, high = band
        if is_log := self.is_log and high > 30 * low > 0:
            low *= 0.8
        else:
            low, high = max(low - (high - low) / 25, 0), min(high + (high - low) / 25, 1)
        curve, index = _UNITY, 0
        if self.mask and self.mask.curves:
            index = self.mask.passbands.index(band)
            if not self.mask.curves[index].is_flat:
                curve, (low, high) = self.mask.curves[index], band
        axis = FrequencyAxis(self.rate, low, high, is_log)
        self._draw_magnitudes(axes, axis, curve)
        responses = [curve.relative(filter.response) for filter in (self.ideal, self.realised)]
        top = decibels(max(response.highest(band) for response in responses))
        bottom = decibels(min(response.lowest(band) for response in responses))
        caption = ""
        if self.mask:
            self._draw_mask(axes, axis, curve)
            window = np.array(self._windows_db[index])
            if self.mask.curves and curve.is_flat:
                window += decibels(self.mask.curves[index].highest(band))
            bottom, top = min(bottom, window[0]), max(top, window[1])
            if self.mask.ripple_db:
                caption = (
                    f"The window of {np.ptp(window):g} dB may lie anywhere round the gain;"
                    " it is drawn where it fits best."
                )
        else:
            bottom, caption = max(bottom, top - 3.5), "Down to 3 dB below the peak."
        margin = (top - bottom) / 6 if top - bottom > 1e-11 else 0.01
        axes.set_ylim(bottom - margin, top + margin)
        legend_above(axes)
        return caption

    def deviation(self, axes: Axes) -> str:
        frequencies, levels = self.ideal.magnitude_db(self.whole.low, 1, self.is_log)
        if self.realised.is_fir:  # Both have one grid, on which an FFT has done the work.
            difference = self.realised.magnitude_db(self.whole.low, 1, self.is_log)[1] - levels
        else:
            difference = in_db(self.realised.response.at(frequencies)) - levels
        difference[levels < levels.max() + decibels(_MAIN_RANGE)] = np.nan
        axes.plot(*self.whole.points(frequencies, difference), label="quantized less ideal")
        limit = next((c.limit for c in self.core.checks if c.name == "deviation_db"), None)
        if limit:
            axes.axhline(limit, color=RED, lw=1, label="tolerance")
            axes.axhline(-limit, color=RED, lw=1)
        reach = 1.2 * max(np.nanmax(abs(difference)), limit or 1e-4)
        axes.set(ylabel="deviation (dB)", ylim=(-reach, reach))
        self.whole.apply(axes)
        legend_above(axes)
        return "Where the design is within 20 dB of its peak."

    def group_delay(self, axes: Axes) -> str:
        curves = []
        for filter in (self.ideal, self.realised):
            magnitudes = filter.response.magnitudes
            is_heard = magnitudes > _MAIN_RANGE * magnitudes.max()
            curves.append((filter.response.grid, np.where(is_heard, filter.group_delay(), np.nan)))
        both = np.concatenate([delays for _, delays in curves])
        low, high = np.nanmin(both), np.nanmax(both)
        scale, unit = time_unit(self.rate, max(high, 1))
        self._draw_pair(axes, self.whole, [(grid, delays * scale) for grid, delays in curves])
        margin = max((high - low) / 15, 0.5)
        axes.set(ylabel=f"delay ({unit})", ylim=((low - margin) * scale, (high + margin) * scale))
        legend_above(axes)
        return "Where the magnitude is within 20 dB of its peak. The pipeline's latency is apart."

    def _half_power_bands(self) -> tuple[Band, ...]:
        """Each reaches to the first points of the grid that are outside it."""
        grid, magnitudes = self.ideal.response.grid, self.ideal.response.magnitudes
        is_inside = np.r_[False, magnitudes >= _HALF_POWER * magnitudes.max(), False]
        ends = np.flatnonzero(np.diff(is_inside)).reshape(-1, 2) - [1, 0]
        return tuple((low, high) for low, high in grid[ends.clip(0, len(grid) - 1)].tolist())

    def _stopbands_db(self) -> list[float]:
        assert self.mask
        return [decibels(self.core.realisation.gain * each) for each in self.mask.stopband_limits]

    @cached_property
    def _windows_db(self) -> list[tuple[float, float]]:
        assert self.mask
        return passband_windows_db(self.mask, self.core.realisation.gain, self.realised.response)

    def _draw_magnitudes(self, axes: Axes, axis: FrequencyAxis, over: GainCurve = _UNITY) -> None:
        filters = self.ideal, self.realised
        low = max(axis.low, NEAR_ZERO) if over.is_derivative else axis.low
        curves = [filter.magnitude_db(low, axis.high, axis.is_log) for filter in filters]
        self._draw_pair(axes, axis, [(f, levels - in_db(over.at(f))) for f, levels in curves])
        axes.set_ylabel("magnitude (dB)" if over.is_flat else "magnitude over its curve (dB)")

    @staticmethod
    def _draw_pair(axes: Axes, axis: FrequencyAxis, curves: list[tuple[Floats, Floats]]) -> None:
        axes.plot(*axis.points(*curves[0]), **IDEAL)
        axes.plot(*axis.points(*curves[1]), **QUANTIZED)
        axis.apply(axes)

    def _draw_mask(self, axes: Axes, axis: FrequencyAxis, over: GainCurve = _UNITY) -> float:
        """Return the top of the highest window."""
        assert self.mask
        limits = []
        for window, (bottom, top) in zip(self.mask.windows, self._windows_db, strict=True):
            ceiling = top + decibels(window.reach)
            limits += [(band, bottom, window.curve, -_FAR_DB) for band in window.bands]
            limits += [(band, top, window.curve, _FAR_DB) for band in window.bands]
            limits += [(band, ceiling, _UNITY, _FAR_DB) for band in window.transitions]
        stopbands = zip(self.mask.stopbands, self._stopbands_db(), strict=True)
        limits += [(band, level, _UNITY, _FAR_DB) for band, level in stopbands]
        label, highest = "mask", -np.inf
        for band, level, curve, beyond in limits:
            f = np.clip(band, axis.low, axis.high)
            if f[0] < f[1]:
                if not curve.is_flat:
                    spaced = (np.geomspace if axis.is_log else np.linspace)(f[0], f[1], 200)
                    f = np.union1d(spaced, curve.corners((f[0], f[1])))
                x, levels = f * axis.unit[0], level + in_db(curve.at(f) / over.at(f))
                axes.fill_between(x, levels, beyond, color=RED, alpha=0.1, lw=0, label=label)
                axes.plot(x, levels, color=RED, lw=0.9, zorder=1.5)
                label, highest = "_mask", max(highest, levels.max())
        return highest


def plots(core: Compiled) -> list[Plot]:
    return FixedPlots(core).plots()
