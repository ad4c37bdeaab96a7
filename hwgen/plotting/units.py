"""Axes in the units of the spec."""

from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FormatStrFormatter, NullLocator

from hwgen.dsp.response import Floats
from hwgen.plotting.curves import thinned

_HERTZ = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))
_SECONDS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))


@dataclass(frozen=True)
class FrequencyAxis:
    """`low` and `high` are fractions of Nyquist."""

    sample_rate: float | None
    low: float = 0.0
    high: float = 1.0
    is_log: bool = False

    @property
    def unit(self) -> tuple[float, str]:
        """What Nyquist reads on the axis, and the name of the unit."""
        if not self.sample_rate:
            return 1.0, "fraction of Nyquist"
        nyquist = self.sample_rate / 2
        size, name = _HERTZ[-1] if self.is_log else _unit_for(nyquist * self.high, _HERTZ)
        return nyquist / size, name

    def points(self, frequencies: Floats, values: Floats) -> tuple[Floats, Floats]:
        inside = (frequencies >= self.low) & (frequencies <= self.high)
        return thinned(frequencies[inside] * self.unit[0], values[inside], is_log=self.is_log)

    def apply(self, axes: Axes) -> None:
        scale, name = self.unit
        if self.is_log:
            axes.set_xscale("log")
            labels = EngFormatter(sep="") if self.sample_rate else FormatStrFormatter("%g")
            axes.xaxis.set_major_formatter(labels)
            axes.xaxis.set_minor_locator(NullLocator())
        else:
            axes.locator_params(axis="x", nbins=5)
        axes.set(xlim=(self.low * scale, self.high * scale), xlabel=f"frequency ({name})")


def time_unit(sample_rate: float | None, samples: float) -> tuple[float, str]:
    """What one sample reads on an axis that reaches `samples`, and the name of the unit."""
    if not sample_rate:
        return 1.0, "samples"
    size, name = _unit_for(samples / sample_rate, _SECONDS)
    return 1 / sample_rate / size, name


def _unit_for(value: float, units: tuple[tuple[float, str], ...]) -> tuple[float, str]:
    return next((unit for unit in units if value >= unit[0]), units[-1])
