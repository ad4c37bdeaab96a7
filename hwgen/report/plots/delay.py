"""The plots of a tunable fractional delay."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hwgen.design.response import Floats, decibels
from hwgen.kinds.compile import Compiled
from hwgen.report.curves import FixedFilter, in_db, relative_to_delay
from hwgen.report.figures import BLUE, GREEN, GREY, IDEAL, ORANGE, QUANTIZED, RED, legend_above
from hwgen.report.plots.common import Plot, draw_roots, draw_transient
from hwgen.report.units import FrequencyAxis

_FAMILY = np.array([-0.5, -0.25, 0.0, 0.25, 0.5])
_COLOURS = (BLUE, GREEN, GREY, ORANGE, RED)
_EXAMPLE_DELAY = 0.25
_SURFACE_ROWS, _SURFACE_COLUMNS = 101, 240
_SURFACE_RANGE_DB = 40


class DelayPlots:
    def __init__(self, core: Compiled) -> None:
        self.core = core
        self.ideal = np.array(core.realisation.ideal["subfilters"])
        self.realised = np.array(core.realisation.realised["subfilters"])
        self.whole = FrequencyAxis(core.spec.sample_rate)
        self.band = FrequencyAxis(core.spec.sample_rate, 0, core.spec.design.chosen_bandwidth)
        self._points = _SURFACE_COLUMNS * (2 + self.realised.shape[1] // 16)

    def plots(self) -> list[Plot]:
        example = FixedFilter(np.polynomial.polynomial.polyval(_EXAMPLE_DELAY, self.realised))
        word = self.core.sized.graph.tunings["delay"]
        codes = dict.fromkeys((word.min_code, 0, min(-word.min_code // 2, word.max_code)))
        tunings = {f"delay {float(code * word.lsb):g}": {"delay": code} for code in codes}
        transient = partial(draw_transient, core=self.core, filter=example, tunings=tunings)
        remark = f" at a delay of {_EXAMPLE_DELAY}"
        return [
            Plot("Error against a true delay", self.worst_error),
            Plot("Error surface", self.surface),
            Plot("Magnitude", partial(self.magnitude, axis=self.whole)),
            Plot("Magnitude in the band", partial(self.magnitude, axis=self.band)),
            Plot("Phase delay", self.phase_delay),
            Plot("Phase delay error", self.phase_delay_error),
            Plot("Zeros", partial(draw_roots, filter=example, remark=remark)),
            Plot("Impulse response", partial(transient, is_step=False)),
            Plot("Step response", partial(transient, is_step=True)),
        ]

    def worst_error(self, axes: Axes) -> str:
        frequencies = np.linspace(0, self.band.high, self._points)
        ideal, realised = (self._errors_db(s).max(axis=0) for s in (self.ideal, self.realised))
        points = partial(self.band.points, frequencies)
        axes.plot(*points(ideal), **IDEAL)
        axes.plot(*points(realised), **QUANTIZED)
        levels = [ideal.max(), realised.max()]
        if limit := self.core.spec.design.max_error:
            levels.append(decibels(limit))
            axes.axhline(levels[-1], color=RED, lw=1, label="limit")
        bottom = max(min(ideal.min(), realised.min()), min(levels) - 60)
        axes.set(ylabel="error (dB)", ylim=(min(bottom, *levels) - 2, max(levels) + 3))
        self.band.apply(axes)
        legend_above(axes)
        return "The complex error at each frequency, at the delay where it is largest."

    def surface(self, axes: Axes) -> str:
        # Each column shows the worst of the points that it covers.
        errors = self._errors_db(self.realised).reshape(_SURFACE_ROWS, _SURFACE_COLUMNS, -1).max(2)
        image = axes.imshow(
            errors,
            extent=(0, self.band.high * self.band.unit[0], -0.5, 0.5),
            origin="lower",
            aspect="auto",
            interpolation="none",
            vmin=errors.max() - _SURFACE_RANGE_DB,
        )
        axes.figure.colorbar(image, ax=axes, label="error (dB)", fraction=0.14, extend="min")
        axes.grid(False)
        axes.set_ylabel("delay (samples)")
        self.band.apply(axes)
        return "The complex error of the quantized filter against a true delay."

    def magnitude(self, axes: Axes, axis: FrequencyAxis) -> str:
        frequencies = np.linspace(0, axis.high, self._points)
        levels = in_db(np.abs(relative_to_delay(self.realised, frequencies, _FAMILY)))
        self._draw_family(axes, axis, frequencies, levels)
        axes.set_ylabel("magnitude (dB)")
        if levels.min() < -30:
            axes.set_ylim(-30, levels.max() + 2)
        return "The quantized filter at five delays. Those of opposite sign may coincide."

    def phase_delay(self, axes: Axes) -> str:
        frequencies, errors = self._delay_errors()
        self._draw_family(axes, self.band, frequencies, _FAMILY[:, None] + errors)
        axes.set_ylabel("delay (samples)")
        nominal = self.core.realisation.nominal_delay
        return f"The quantized filter at five delays, less the nominal {nominal:g} samples."

    def phase_delay_error(self, axes: Axes) -> str:
        self._draw_family(axes, self.band, *self._delay_errors())
        axes.set_ylabel("error (samples)")
        return "The phase delay, less the delay that is asked for."

    def _delay_errors(self) -> tuple[Floats, Floats]:
        frequencies = np.linspace(0, self.band.high, self._points)[1:]
        phases = np.unwrap(np.angle(relative_to_delay(self.realised, frequencies, _FAMILY)))
        return frequencies, -phases / (np.pi * frequencies)

    def _errors_db(self, subfilters: Floats) -> Floats:
        frequencies = np.linspace(0, self.band.high, self._points)
        delays = np.linspace(-0.5, 0.5, _SURFACE_ROWS)
        return in_db(np.abs(relative_to_delay(subfilters, frequencies, delays) - 1))

    @staticmethod
    def _draw_family(axes: Axes, axis: FrequencyAxis, frequencies: Floats, rows: Floats) -> None:
        for delay, colour, row in zip(_FAMILY, _COLOURS, rows, strict=True):
            dashes = "--" if delay > 0 else "-"
            axes.plot(*axis.points(frequencies, row), dashes, color=colour, label=f"{delay:g}")
        axis.apply(axes)
        legend_above(axes)


def plots(core: Compiled) -> list[Plot]:
    return DelayPlots(core).plots()
