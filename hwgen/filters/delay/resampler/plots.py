"""The plots of a resampler."""

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.contracts.forms import Subfilters
from hwgen.filters.delay.resampler.design import spectrum
from hwgen.filters.delay.resampler.keys import mask_of
from hwgen.filters.delay.resampler.reference import STEP_PORT, ResamplerReference, equivalent_taps
from hwgen.fixed.modulator import Modulator
from hwgen.model.golden import Model
from hwgen.plotting.common import Plot
from hwgen.plotting.curves import in_db
from hwgen.plotting.figures import BLUE, GREY, IDEAL, ORANGE, QUANTIZED, RED, legend_above
from hwgen.plotting.transients import two_sided
from hwgen.plotting.units import FrequencyAxis

_IMAGES = 3
_TONE_SAMPLES = 4096
_TONE_DBFS = -1
_KAISER_BETA = 20


class ResamplerPlots:
    def __init__(self, core: Compiled) -> None:
        reference = core.realisation.reference
        assert isinstance(reference, ResamplerReference)
        self.core, self.timing, self.realised = core, reference.timing, reference.subfilters
        self.ideal = core.realisation.forms(Subfilters)[0].subfilters
        self.mask, self.at = mask_of(core.spec, self.timing), self.timing.positions()
        self.taps = self.ideal.shape[1]

    def plots(self) -> list[Plot]:
        return [
            Plot("Response of the kernel", self.response),
            Plot("Passband", self.passband),
            Plot("Images and aliases", self.leaks),
            Plot("Spectrum of a tone", self.tone),
            Plot("Kernel", self.kernel),
        ]

    def response(self, axes: Axes) -> str:
        # With few positions, the response repeats at the rate between the rise and the fall.
        is_few = self.timing.is_listed and self.timing.ticks <= 2 * _IMAGES + 1
        top = self.timing.ticks if is_few else 2 * _IMAGES + 1
        axis, mask = FrequencyAxis(self.core.spec.sample_rate, 0, top), self.mask
        frequencies = np.linspace(0, top, 1 + top * max(6 * self.taps, 300))
        for subfilters, at, style in (
            (self.ideal, self.at.exact, IDEAL),
            (self.realised, self.at.used, QUANTIZED),
        ):
            if is_few:
                taps = equivalent_taps(subfilters, at) / top
                levels = np.abs(np.fft.rfft(taps, 2 * len(frequencies) - 2))
            else:
                levels = np.abs(spectrum(subfilters, frequencies))
            axes.plot(*axis.points(frequencies, in_db(levels)), **style)
        scale = axis.unit[0]
        for centre in range(2, top + 1, 2):
            edges = (centre - mask.passband) * scale, (centre + mask.passband) * scale
            axes.axvspan(
                *edges, color=GREY, alpha=0.2, lw=0, label=("images" if centre == 2 else "")
            )
        axes.hlines(-mask.attenuation_db, mask.stopband * scale, top * scale, RED, label="limit")
        axes.set(ylabel="magnitude (dB)", ylim=(-mask.attenuation_db - 50, 5))
        axis.apply(axes)
        legend_above(axes)
        return "Before it is sampled at the output's rate. The passband's images are shaded."

    def passband(self, axes: Axes) -> str:
        axis = FrequencyAxis(self.core.spec.sample_rate, 0, self.mask.passband)
        tones = np.linspace(0, axis.high, max(8 * self.taps, 300))
        for subfilters, style in ((self.ideal, IDEAL), (self.realised, QUANTIZED)):
            gains = self.mask.levels(subfilters, self.at, tones)[0]
            axes.plot(*axis.points(tones, in_db(np.abs(gains))), **style)
        axes.set_ylabel("magnitude (dB)")
        axis.apply(axes)
        legend_above(axes)
        return f"It may fill a window of {self.mask.ripple_db:g} dB that holds 0 dB."

    def leaks(self, axes: Axes) -> str:
        axis, tones = FrequencyAxis(self.core.spec.sample_rate), self.mask.tones(16 * self.taps)
        limit, top = -self.mask.attenuation_db, -np.inf
        for subfilters, at, style in (
            (self.ideal, self.at.for_design(), IDEAL),
            (self.realised, self.at, QUANTIZED),
        ):
            levels = in_db(self.mask.levels(subfilters, at, tones)[1])
            axes.plot(*axis.points(tones, levels), **style)
            top = max(top, levels.max())
        axes.axhline(limit, color=RED, lw=1, label="limit")
        axes.set(ylabel="level (dB)", ylim=(min(limit, top) - 30, max(limit, top) + 4))
        axis.apply(axes)
        legend_above(axes)
        return "All that an input tone of each frequency leaves at other frequencies, summed."

    def tone(self, axes: Axes) -> str:
        graph, timing, rate = two_sided(self.core), self.timing, self.core.spec.sample_rate
        code = (1 << timing.code_bits) * 3 // 5
        step, frequency = (timing.least + timing.stride * code) / timing.ticks, self.mask.passband
        count = int(_TONE_SAMPLES * step) + self.taps + 2
        peak = min(graph.input_format.full_scale, graph.output_format.full_scale)
        height = 10 ** (_TONE_DBFS / 20) * float(peak / graph.input_format.lsb)
        sine = height * np.sin(np.pi * 0.97 * frequency * np.arange(count))
        x = np.array([round(value) for value in sine.tolist()], object)
        if self.core.spec.data.input_format == "pdm":
            x, _ = Modulator()(sine)
        y = Model(graph).run(x, {STEP_PORT: np.full(count, code)})[-_TONE_SAMPLES:]
        levels = np.abs(np.fft.rfft(y.astype(float) * np.kaiser(_TONE_SAMPLES, _KAISER_BETA)))
        axis, limit = FrequencyAxis(rate and rate / step), -self.mask.attenuation_db
        levels = in_db(levels / max(levels.max(), 1e-300))
        axes.plot(*axis.points(np.linspace(0, 1, len(levels)), levels), color=BLUE, lw=0.8)
        axes.axhline(limit, color=RED, lw=1)
        axes.set(ylabel="level against the tone (dB)", ylim=(limit - 60, 5))
        axis.apply(axes)
        held = f", with a step of {step:.6g}" if timing.code_bits else ""
        return (
            f"The bit-true model's output for a tone near the passband's edge{held}. The rounding"
            " of the input and of the output is included."
        )

    def kernel(self, axes: Axes) -> str:
        is_few = len(self.at.exact) <= len(self.realised) + 1
        places = self.at.exact if is_few else np.linspace(-0.5, 0.5, 2 + 600 // self.taps)
        starts = np.arange(self.taps) - (self.taps - 1) / 2
        times, values = (starts[:, None] + places).ravel(), equivalent_taps(self.realised, places)
        axes.plot(times, values, ".-" if is_few else "-", color=BLUE, lw=1, ms=3)
        axes.axvline(0, color=ORANGE, lw=0.8)
        axes.set(xlabel="time (input samples)", ylabel="weight")
        return f"Time 0 is the nominal delay, {self.core.realisation.nominal_delay:.6g} samples."


def plots(core: Compiled) -> list[Plot]:
    return ResamplerPlots(core).plots()
