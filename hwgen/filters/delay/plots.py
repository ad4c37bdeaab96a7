"""The plots of any tunable fractional delay.

A kind's own module returns `DelayPlots(core, ideal=..., realised=..., bandwidth=...).plots()`.
`ideal` and `realised` take a value of the core's one tuning port, in the user's units, and give
scipy's (b, a), whose delay should be `nominal_delay` plus that value. `span` is the range of the
values, and `limit` one on the peak error. A recursive core also gets its retuning transient.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from matplotlib.axes import Axes
from numpy.polynomial.polynomial import polyval

from hwgen.contracts.compiled import Compiled
from hwgen.contracts.realisation import TuningScale
from hwgen.dsp.response import Floats, decibels
from hwgen.plotting.common import Plot, draw_retuning, draw_roots, draw_transient
from hwgen.plotting.curves import Complex, FixedFilter, in_db
from hwgen.plotting.figures import BLUE, GREEN, GREY, IDEAL, ORANGE, QUANTIZED, RED, legend_above
from hwgen.plotting.transients import settling_samples
from hwgen.plotting.units import FrequencyAxis

FilterAt = Callable[[float], tuple[Floats, Floats]]

_COLOURS = (BLUE, GREEN, GREY, ORANGE, RED)
_SURFACE_ROWS, _SURFACE_COLUMNS = 101, 240
_SURFACE_RANGE_DB = 40


class _Ratio(FixedFilter):
    """Two columns, b and a. Only its roots are drawn."""

    @cached_property
    def zeros(self) -> Complex:
        return np.roots(np.trim_zeros(self.coefficients[:, 0])).astype(complex)

    @cached_property
    def poles(self) -> Complex:
        return np.roots(np.trim_zeros(self.coefficients[:, 1])).astype(complex)


def _fixed(b: Floats, a: Floats) -> FixedFilter:
    if len(a) == 1:
        return FixedFilter(b / a[0])
    length = max(len(b), len(a))
    return _Ratio(np.transpose([np.pad(each, (0, length - len(each))) for each in (b, a)]))


@dataclass(frozen=True, eq=False)
class DelayPlots:
    core: Compiled
    ideal: FilterAt
    realised: FilterAt
    bandwidth: float
    span: tuple[float, float] = (-0.5, 0.5)
    limit: float | None = None
    is_mu: bool = False
    """The port is `mu`, whose value is taken off the nominal delay."""

    @property
    def _name(self) -> str:
        return "mu" if self.is_mu else "delay"

    def _as_delays(self, values: Floats) -> Floats:
        return -values if self.is_mu else values

    @cached_property
    def band(self) -> FrequencyAxis:
        return FrequencyAxis(self.core.spec.sample_rate, 0, self.bandwidth)

    @cached_property
    def family(self) -> Floats:
        return np.linspace(*self.span, len(_COLOURS))

    @cached_property
    def _points(self) -> int:
        return _SURFACE_COLUMNS * (2 + len(self.realised(self.span[0])[0]) // 16)

    def plots(self) -> list[Plot]:
        low, _, middle, shown, high = self.family.tolist()
        example = _fixed(*self.realised(shown))
        settings = [self._setting(delay) for delay in (low, middle, shown)]
        tunings = {f"{self._name} {value}": codes for value, codes in settings}
        transient = partial(draw_transient, core=self.core, filter=example, tunings=tunings)
        roots = partial(draw_roots, filter=example, remark=f" at a {self._name} of {shown:g}")
        whole = FrequencyAxis(self.core.spec.sample_rate)
        plots = [
            Plot("Error against a true delay", self.worst_error),
            Plot("Error surface", self.surface),
            Plot("Magnitude", partial(self.magnitude, axis=whole)),
            Plot("Magnitude in the band", partial(self.magnitude, axis=self.band)),
            Plot("Phase delay", self.phase_delay),
            Plot("Phase delay error", self.phase_delay_error),
            Plot("Zeros" if example.is_fir else "Poles and zeros", roots),
            Plot("Impulse response", partial(transient, is_step=False)),
            Plot("Step response", partial(transient, is_step=True)),
        ]
        if not self.core.sized.graph.is_recursive:
            return plots
        pairs = ((low, high), (high, low), (middle, middle + (high - low) / 64))
        ends = [(self._setting(start), self._setting(end)) for start, end in pairs]
        jumps = {f"{start[0]} to {end[0]}": (start[1], end[1]) for start, end in ends}
        # That is the time to fall by 8 bits.
        slowest = max(settling_samples(_fixed(*self.realised(delay))) for delay in self.family)
        samples = slowest * (1 + self.core.sized.output.bits // 8)
        jump = partial(draw_retuning, core=self.core, jumps=jumps, samples=samples)
        return [
            *plots,
            Plot("Pole radius", self.pole_radius),
            Plot("Retuning transient", partial(jump, band=self.bandwidth)),
        ]

    def pole_radius(self, axes: Axes) -> str:
        delays = np.linspace(*self.span, _SURFACE_ROWS)
        for filter_at, style in ((self.ideal, IDEAL), (self.realised, QUANTIZED)):
            radii = [np.abs(np.roots(filter_at(delay)[1])).max(initial=0) for delay in delays]
            axes.plot(delays, radii, **style)
        axes.axhline(1, color=RED, lw=1, label="unit circle")
        axes.set(xlabel="delay (samples)", ylabel="radius")
        legend_above(axes)
        return "The outermost pole at each delay."

    def _setting(self, delay: float) -> tuple[str, dict[str, int]]:
        """The nearest value that the port can take, as text and as a code."""
        ((name, word),) = self.core.sized.graph.tunings.items()
        offset, scale = self.core.realisation.tuning.get(name, TuningScale(0, float(word.lsb)))
        code = min(max(round((delay - offset) / scale), word.min_code), word.max_code)
        return f"{offset + scale * code:.3g}", {name: code}

    def _relative(self, filter_at: FilterAt, frequencies: Floats, delays: Floats) -> Complex:
        """The response over that of a true delay. A row for each delay."""
        z = np.exp(-1j * np.pi * frequencies)
        rows = [polyval(z, b) / polyval(z, a) for b, a in map(filter_at, delays)]
        total = (self.core.realisation.nominal_delay or 0) + self._as_delays(delays)
        return np.asarray(rows * np.exp(1j * np.pi * np.outer(total, frequencies)))

    def worst_error(self, axes: Axes) -> str:
        frequencies = np.linspace(0, self.band.high, self._points)
        ideal, realised = (self._errors_db(s).max(axis=0) for s in (self.ideal, self.realised))
        points = partial(self.band.points, frequencies)
        axes.plot(*points(ideal), **IDEAL)
        axes.plot(*points(realised), **QUANTIZED)
        levels = [ideal.max(), realised.max()]
        if limit := self.limit:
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
            extent=(0, self.band.high * self.band.unit[0], *self.span),
            origin="lower",
            aspect="auto",
            interpolation="none",
            vmin=errors.max() - _SURFACE_RANGE_DB,
        )
        axes.figure.colorbar(image, ax=axes, label="error (dB)", fraction=0.14, extend="min")
        axes.grid(False)
        axes.set_ylabel(f"{self._name} (samples)")
        self.band.apply(axes)
        return "The complex error of the quantized filter against a true delay."

    def magnitude(self, axes: Axes, axis: FrequencyAxis) -> str:
        frequencies = np.linspace(0, axis.high, self._points)
        levels = in_db(np.abs(self._relative(self.realised, frequencies, self.family)))
        self._draw_family(axes, axis, frequencies, levels)
        axes.set_ylabel("magnitude (dB)")
        if levels.min() < -30:
            axes.set_ylim(-30, levels.max() + 2)
        if self.is_mu:
            return "The quantized filter at five values of mu. Those that add up to 1 may coincide."
        return "The quantized filter at five delays. Those of opposite sign may coincide."

    def phase_delay(self, axes: Axes) -> str:
        frequencies, errors = self._delay_errors()
        delays = self._as_delays(self.family)[:, None] + errors
        self._draw_family(axes, self.band, frequencies, delays)
        axes.set_ylabel("delay (samples)")
        nominal = self.core.realisation.nominal_delay
        settings = "values of mu" if self.is_mu else "delays"
        return f"The quantized filter at five {settings}, less the nominal {nominal:g} samples."

    def phase_delay_error(self, axes: Axes) -> str:
        self._draw_family(axes, self.band, *self._delay_errors())
        axes.set_ylabel("error (samples)")
        return "The phase delay, less the delay that is asked for."

    def _delay_errors(self) -> tuple[Floats, Floats]:
        frequencies = np.linspace(0, self.band.high, self._points)[1:]
        phases = np.unwrap(np.angle(self._relative(self.realised, frequencies, self.family)))
        return frequencies, -phases / (np.pi * frequencies)

    def _errors_db(self, filter_at: FilterAt) -> Floats:
        frequencies = np.linspace(0, self.band.high, self._points)
        delays = np.linspace(*self.span, _SURFACE_ROWS)
        return in_db(np.abs(self._relative(filter_at, frequencies, delays) - 1))

    def _draw_family(
        self, axes: Axes, axis: FrequencyAxis, frequencies: Floats, rows: Floats
    ) -> None:
        for delay, colour, row in zip(self.family, _COLOURS, rows, strict=True):
            dashes = "--" if delay > (0.5 if self.is_mu else 0) else "-"
            axes.plot(*axis.points(frequencies, row), dashes, color=colour, label=f"{delay:g}")
        axis.apply(axes)
        legend_above(axes)
