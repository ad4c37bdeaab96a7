"""The plots of a variable FIR filter: one with moving edges, or one with movable notches."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Floats, decibels
from hwgen.plotting.common import Plot, draw_roots, draw_transient
from hwgen.plotting.curves import FixedFilter, in_db
from hwgen.plotting.figures import BLUE, GREEN, ORANGE, RED, legend_above
from hwgen.plotting.units import FrequencyAxis

_SHARES = (0.0, 0.5, 1.0)
_COLOURS = (BLUE, ORANGE, GREEN, RED)
# By the number of ports: the values of each that the worst cases are drawn over.
_SETTINGS = {1: 257, 2: 21, 3: 7, 4: 5}


class VariablePlots:
    """A setting is the share of its range for each port."""

    def __init__(self, core: Compiled) -> None:
        self.core, self.ports = core, list(core.realisation.tuning)
        self.axis = FrequencyAxis(core.spec.sample_rate)
        self.has_notches = "position" not in self.ports
        self._top = 2**core.spec.data.tuning_bits - 1
        self._length = round(2 * (core.realisation.nominal_delay or 0)) + 1
        self._points = 1 << (24 * self._length).bit_length()
        self._grid = np.linspace(0, 1, self._points + 1)
        self._family = [(share,) * len(self.ports) for share in _SHARES]

    def plots(self) -> list[Plot]:
        example = FixedFilter(self._taps(self._family[1]))
        tunings = {self._label(setting): self._codes(setting) for setting in self._family}
        transient = partial(draw_transient, core=self.core, filter=example, tunings=tunings)
        return [
            Plot("Magnitude", self.magnitude),
            Plot("Attenuation over the tuning range", self.attenuation),
            Plot("Passband", self.passband),
            *([Plot("Depth of the notches", self.depth)] if self.has_notches else []),
            Plot("Zeros", partial(draw_roots, filter=example, remark=" in mid-range")),
            Plot("Impulse response", partial(transient, is_step=False)),
            Plot("Step response", partial(transient, is_step=True)),
        ]

    def magnitude(self, axes: Axes) -> str:
        scale, gain = self.axis.unit[0], decibels(self.core.realisation.gain)
        for setting, colour in zip(self._family, _COLOURS, strict=False):
            points = self.axis.points(self._grid, self._levels(self._taps(setting)))
            axes.plot(*points, color=colour, lw=1, label=self._label(setting))
            for low, high in self._mask(setting).stopbands if self._limit("attenuation_db") else ():
                level, end = (
                    gain - self._limit("attenuation_db"),
                    RED if self.has_notches else colour,
                )
                axes.plot([low * scale, high * scale], [level] * 2, "|--", color=end, lw=1, ms=10)
            for start, stop in self.core.spec.design.notches if self.has_notches else ():
                axes.plot((start + (stop - start) * setting[0]) * scale, gain, "v", color=colour)
        depth = max(check.value for check in self.core.checks if check.name == "attenuation_db")
        axes.set(ylabel="magnitude (dB)", ylim=(gain - depth - 45, gain + 5))
        self.axis.apply(axes)
        legend_above(axes)
        marks = " Dashes mark the stopband's limit." if self.core.spec.design.has_limits else ""
        marks += " Triangles point at the notches." if self.has_notches else ""
        return f"The quantized filter at three settings.{marks}"

    def passband(self, axes: Axes) -> str:
        masks = [self._mask(setting) for setting in self._family]
        ends = [edge for mask in masks for band in mask.passbands for edge in band]
        axis = FrequencyAxis(self.core.spec.sample_rate, min(ends), max(ends))
        for setting, mask, colour in zip(self._family, masks, _COLOURS, strict=False):
            levels = np.where(
                self._inside(mask.passbands), self._levels(self._taps(setting)), np.nan
            )
            axes.plot(*axis.points(self._grid, levels), color=colour, label=self._label(setting))
        if self.core.spec.design.has_limits:
            for side in (-1, 1):
                edge = self.core.realisation.gain * (1 + side * masks[0].centred_deviation)
                axes.axhline(decibels(edge), color=RED, lw=1, ls="--")
        axes.set_ylabel("magnitude (dB)")
        axis.apply(axes)
        legend_above(axes)
        marks = (
            " Dashes mark the window, centred on the gain."
            if self.core.spec.design.has_limits
            else ""
        )
        return f"Each setting over its own passband.{marks}"

    def attenuation(self, axes: Axes) -> str:
        peaks = []
        for setting, taps in self._dense:
            bands = self._mask(setting).stopbands
            on_grid = self._levels(taps)[self._inside(bands)]
            peaks.append(np.r_[on_grid, _levels_at(taps, np.ravel(bands))].max())
        self._draw_worst(axes, [np.array(peaks)] * len(self.ports), "attenuation_db")
        axes.set_ylabel("attenuation (dB)")
        others = ", at the worst setting of the other notches" if len(self.ports) > 1 else ""
        return f"The least attenuation in the stopband{others}."

    def depth(self, axes: Axes) -> str:
        starts, ends = np.array(self.core.spec.design.notches).T
        levels = [_levels_at(taps, starts + (ends - starts) * at) for at, taps in self._dense]
        self._draw_worst(axes, list(np.array(levels).T), "notch_depth_db")
        axes.set_ylabel("depth (dB)")
        return "At the frequency that the code means. The rounding of the cosine sets the depth."

    def _draw_worst(self, axes: Axes, levels: Sequence[Floats], check: str) -> None:
        shares, gain = self._shares, decibels(self.core.realisation.gain)
        for index, port in enumerate(self.ports):
            by_share = np.moveaxis(levels[index].reshape([len(shares)] * len(self.ports)), index, 0)
            worst = by_share.reshape(len(shares), -1).max(axis=1)
            axes.plot(shares, gain - worst, color=_COLOURS[index], lw=1.2, label=port)
        if limit := self._limit(check):
            axes.axhline(limit, color=RED, lw=1, ls="--", label="limit")
        label = "share of the notch's range" if self.has_notches else "position"
        axes.set(xlabel=label, xlim=(0, 1))
        legend_above(axes)

    @cached_property
    def _shares(self) -> Floats:
        codes = np.unique(np.round(np.linspace(0, self._top, _SETTINGS[len(self.ports)])))
        return np.asarray(codes / self._top)

    @cached_property
    def _dense(self) -> list[tuple[tuple[float, ...], Floats]]:
        settings = product(self._shares.tolist(), repeat=len(self.ports))
        return [(setting, self._taps(setting)) for setting in settings]

    def _codes(self, setting: Sequence[float]) -> Mapping[str, int]:
        return {port: round(s * self._top) for port, s in zip(self.ports, setting, strict=True)}

    def _label(self, setting: Sequence[float]) -> str:
        if not self.has_notches:
            return f"position {setting[0]:g}"
        return ("from", "middle", "to")[_SHARES.index(setting[0])]

    def _taps(self, setting: Sequence[float]) -> Floats:
        codes = self._codes(setting).items()
        words = {port: np.full(self._length, code / (self._top + 1)) for port, code in codes}
        return self.core.realisation.reference.run(np.eye(1, self._length)[0], words)[0]

    def _mask(self, setting: Sequence[float]) -> Mask:
        mask: Mask = self.core.spec.design.mask_at(round(setting[0] * self._top) / self._top)
        return mask

    def _limit(self, name: str) -> float:
        return next(check.limit or 0 for check in self.core.checks if check.name == name)

    def _levels(self, taps: Floats) -> Floats:
        return in_db(np.abs(np.fft.rfft(taps, 2 * self._points)))

    def _inside(self, bands: Sequence[tuple[float, float]]) -> NDArray[np.bool_]:
        inside = [(self._grid >= low) & (self._grid <= high) for low, high in bands]
        return np.asarray(np.any(inside, axis=0))


def _levels_at(taps: Floats, frequencies: Floats) -> Floats:
    return in_db(np.abs(np.exp(-1j * np.pi * np.outer(frequencies, np.arange(len(taps)))) @ taps))


def plots(core: Compiled) -> list[Plot]:
    return VariablePlots(core).plots()
