"""How an adaptive notch's bit-true model takes a tone. This is measured."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.fixed.arithmetic import quantize_signal
from hwgen.graph.graph import Graph
from hwgen.model.golden import Model


@dataclass(frozen=True, eq=False)
class Lock:
    """Samples are complex, in fractions of the input's full scale."""

    x: Any
    y: Any
    frequencies: Floats
    rounding_power: float
    """What the roundings of the input and of the output may leave, with a margin."""

    def rejection_db(self, frequency: float, count: int, *, gives_tone: bool) -> float:
        """Over the last samples: of the tone itself, and of any sidebands above the roundings."""
        x, y = self.x[-count:], self.y[-count:]
        residual = x - y if gives_tone else y
        in_tone = abs(np.mean(residual * np.exp(-1j * np.pi * frequency * np.arange(count)))) ** 2
        left = max(in_tone, np.mean(np.abs(residual) ** 2) - self.rounding_power, 1e-20)
        return 10 * math.log10(max(np.mean(np.abs(x) ** 2), 1e-20) / left)


def tone(frequency: float, amplitude: float, count: int) -> Any:
    return amplitude * np.exp(1j * np.pi * frequency * np.arange(count))


def lock_on(graph: Graph, signal: Any) -> Lock:
    """From the reset state."""
    inlet, outlet = graph.input_packing, graph.output_packing
    full_scale = inlet.part.full_scale
    parts = np.column_stack([signal.real, signal.imag]) * float(full_scale)
    codes, _ = quantize_signal(parts, inlet.part)
    words = Model(graph).run(inlet.pack(codes), {})
    into, out = (float(each.part.lsb / full_scale) for each in (inlet, outlet))
    ((name, word),) = outlet.extras
    return Lock(
        codes.astype(float) @ [into, 1j * into],
        outlet.data(words).astype(float) @ [out, 1j * out],
        outlet.extras_in(words)[name].astype(float) * float(word.lsb),
        (into**2 + out**2) / 3,
    )
