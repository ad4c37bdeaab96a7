"""The warning for a core whose output overflows on an ordinary signal: a tone in its passband."""

import math
from typing import Any

import numpy as np

from hwgen.analysis.wordlength import SizedGraph
from hwgen.analysis.worst_case import memory
from hwgen.design.response import Floats
from hwgen.fixed.arithmetic import Overflow
from hwgen.kinds.kind import TONE_SHARE, Realisation
from hwgen.spec.tables import Spec

# The ripple of a filter of unit gain clips only the last half decibel, which users expect.
_USUAL_PEAK = {Overflow.SATURATE: 1.06, Overflow.WRAP: 1.0001}
_MOST_SAMPLES = 1 << 18
_LEAST_POINTS = 1 << 12


def clipping_warning(spec: Spec[Any], realisation: Realisation, sized: SizedGraph) -> str | None:
    if not sized.output_can_overflow:
        return None
    given, output, graph = spec.data.input, sized.output, sized.graph
    gain = _tone_gain(realisation, sized)
    excess = gain * float(given.full_scale / output.full_scale)
    if excess <= _USUAL_PEAK[spec.data.overflow]:
        return None
    level = math.ceil(float(output.full_scale / given.lsb) / gain)
    bits = max(sized.ranges[index].bits(output.frac_bits) for index in graph.unlimited)
    more = bits - output.bits
    verb = "wraps" if spec.data.overflow is Overflow.WRAP else "clips"
    return (
        f"the output {verb} on an in-band input from the code {level:,} up"
        f" ({-20 * math.log10(excess):.3g} dBFS): the gain reaches {gain:.4g}, and the output spans"
        f" only +-{float(output.full_scale):g}. Set data.output_frac_bits ="
        f" {output.frac_bits - more}, or data.output_bits = {bits} with data.output_frac_bits ="
        f" {output.frac_bits}"
    )


def _tone_gain(realisation: Realisation, sized: SizedGraph) -> float:
    """The highest gain for a tone, with the tuning held. Where the rate changes, it is the highest
    of a few tones."""
    graph = sized.graph
    if graph.output_packing.extras:
        return realisation.gain  # An adaptive core would follow the tone.
    count = min(4 * memory(sized) + 64, _MOST_SAMPLES)
    frame = graph.rate.frame
    if frame:
        count = frame.width * frame.height

    def response(x: Floats) -> Any:
        tuning = {
            name: np.full(len(x), int(word.max_code * TONE_SHARE) * float(word.lsb))
            for name, word in graph.tunings.items()
        }
        # So small that no detector sees a step.
        level = float(graph.input_packing.part.lsb) / 4
        samples = np.column_stack([x, 0 * x]) if graph.input_packing.is_complex else x
        y = realisation.reference.run(samples * level, tuning)[0] / level
        return y if y.ndim == 1 else y @ [1, 1j]

    if frame:
        impulse = np.zeros((frame.height, frame.width))
        impulse[frame.height // 2, frame.width // 2] = 1
        return float(abs(np.fft.fft2(response(impulse.ravel()).reshape(impulse.shape))).max())
    if graph.rate.ratio == 1:
        spectrum = np.fft.fft(response(np.eye(1, count)[0]), max(4 * count, _LEAST_POINTS))
        return float(abs(spectrum).max())
    low, high = realisation.passband or (0.0, 1.0)
    count *= max(graph.rate.most_inputs, 1)
    times = np.arange(min(count, _MOST_SAMPLES))
    tones = (response(np.cos(np.pi * each * times)) for each in np.linspace(low, high, 9))
    return max(float(abs(y[len(y) // 2 :]).max(initial=0)) for y in tones)
