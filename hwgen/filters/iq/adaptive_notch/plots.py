"""The plots of an adaptive notch. All but the response come from the bit-true model."""

from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.filters.iq.adaptive_notch.design import Lms, Notch
from hwgen.filters.iq.adaptive_notch.locking import Lock, lock_on, tone
from hwgen.filters.iq.plots import response_db
from hwgen.filters.iq.rotated import RotatedFilter
from hwgen.plotting.common import Plot
from hwgen.plotting.curves import in_db, thinned
from hwgen.plotting.figures import BLUE, IDEAL, ORANGE, RED, legend_above
from hwgen.plotting.units import FrequencyAxis, time_unit

_AMPLITUDE, _NOISE = 0.7, 0.01
_MOST_SAMPLES, _SEGMENT = 12_000, 512


class _Plots:
    def __init__(self, core: Compiled) -> None:
        self.core, self.keys, notch = core, core.spec.design, core.realisation.forms(Notch)[1]
        self.lms = Lms(beta=notch.beta, step_size=notch.step_size, start=self.keys.start)
        self.axis = FrequencyAxis(core.spec.sample_rate, -1, 1)
        # As far from the start as can be reached in the time that is drawn.
        reach = 0.3
        while self._samples(reach) > _MOST_SAMPLES and reach > self.keys.width / 4:
            reach /= 2
        self.count = min(self._samples(reach), _MOST_SAMPLES)
        self.tones = [(self.keys.start + k * reach + 1) % 2 - 1 for k in (-1, 0.37, 1)]
        tick, self.unit = time_unit(core.spec.sample_rate, self.count)
        self.times = np.arange(self.count, dtype=float) * tick

    def _samples(self, offset: float) -> int:
        return 3 * self.lms.lock_samples(_AMPLITUDE, offset, self.keys.rejection_db) // 2

    @cached_property
    def locks(self) -> list[Lock]:
        graph = self.core.sized.graph
        return [lock_on(graph, tone(each, _AMPLITUDE, self.count)) for each in self.tones]

    def trajectories(self, axes: Axes) -> str:
        times, (scale, unit) = self.times, self.axis.unit
        for number, lock in enumerate(self.locks):
            style = IDEAL | {"label": None if number else "floating point", "zorder": 1}
            axes.plot(*thinned(times, self.lms.frequencies(lock.x) * scale), **style)
            label = None if number else "bit-true"
            axes.plot(*thinned(times, lock.frequencies * scale), color=BLUE, label=label)
        axes.set(xlabel=f"time ({self.unit})", ylabel=f"frequency ({unit})")
        legend_above(axes)
        return f"m_axis_tuser after a reset, for three tones at {_AMPLITUDE:g} of full scale."

    def residuals(self, axes: Axes) -> str:
        for frequency, lock in zip(self.tones, self.locks, strict=True):
            left = np.abs(lock.x - lock.y if self.keys.output == "tone" else lock.y)
            level = in_db(np.maximum(left, np.sqrt(lock.rounding_power)) / _AMPLITUDE)
            axes.plot(
                *thinned(self.times, level), lw=0.8, label=f"{frequency * self.axis.unit[0]:.3g}"
            )
        axes.axhline(-self.keys.rejection_db, color=RED, lw=0.8, ls="--", label="limit")
        axes.set(xlabel=f"time ({self.unit})", ylabel="residual / tone (dB)")
        legend_above(axes)
        return "What is left of the same tones, sample by sample."

    def response(self, axes: Axes) -> str:
        filter, start = self.core.realisation.reference, self.keys.start
        assert isinstance(filter, RotatedFilter)
        codes = len(filter.phasor.values)
        near = np.geomspace(1e-7, 1, 500)
        at = np.sort((start + np.r_[near, -near, np.linspace(-1, 1, 500)] + 1) % 2 - 1)
        curve = response_db(filter, at, round(start * codes / 2) % codes)
        axes.plot(*self.axis.points(at, curve))
        axes.set(ylabel="magnitude (dB)", ylim=(-self.keys.rejection_db - 20, 5))
        self.axis.apply(axes)
        return "With the frequency held at its start. Locked on a tone, it is the same shape there."

    def spectra(self, axes: Axes) -> str:
        count, frequency = self.count + 8 * _SEGMENT, self.tones[1]
        noise = np.random.default_rng(1).normal(0, _NOISE / np.sqrt(2), (count, 2)) @ [1, 1j]
        lock = lock_on(self.core.sized.graph, tone(frequency, _AMPLITUDE, count) + noise)
        window, at = np.blackman(_SEGMENT), np.arange(_SEGMENT) * 2 / _SEGMENT - 1
        for label, signal, colour in (("input", lock.x, ORANGE), ("output", lock.y, BLUE)):
            bins = np.fft.fft(signal[self.count :].reshape(-1, _SEGMENT) * window) / window.sum()
            levels = np.fft.fftshift(np.sqrt(np.mean(np.abs(bins) ** 2, axis=0)))
            axes.plot(*self.axis.points(at, in_db(levels)), color=colour, lw=0.9, label=label)
        axes.set_ylabel("level (dB of full scale)")
        self.axis.apply(axes)
        legend_above(axes)
        return (
            f"A tone in white noise at {_NOISE:g} of full scale rms, after {self.count:,} samples."
        )


def plots(core: Compiled) -> list[Plot]:
    drawn = _Plots(core)
    return [
        Plot("Lock", drawn.trajectories),
        Plot("Spectrum before and after", drawn.spectra),
        Plot("Residual", drawn.residuals),
        Plot("Response", drawn.response),
    ]
