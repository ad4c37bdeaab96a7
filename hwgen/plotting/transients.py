"""Impulse and step responses of the bit-true model."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.response import Floats
from hwgen.model.golden import Model
from hwgen.model.inputs import checked_inputs
from hwgen.plotting.curves import FixedFilter

# Feedback runs a sample at a time, so its work is samples times nodes.
_MOST_WORK = 400_000
_SETTLED = 0.003


@dataclass(frozen=True, eq=False)
class Transient:
    input_code: int
    values: Floats
    """The output's value over the input's height."""
    imaginary: Floats | None = None
    """Of a complex output, whose real part is in `values`."""

    def parts(self, label: str) -> dict[str, Floats]:
        if self.imaginary is None:
            return {label: self.values}
        return {"real": self.values, "imaginary": self.imaginary}


def settling_samples(filter: FixedFilter) -> int:
    if filter.is_fir:
        return len(filter.coefficients) + 3
    radius = min(float(abs(filter.poles).max(initial=0.1)), 1 - 1e-12)
    return 3 * len(filter.coefficients) + 6 + math.ceil(math.log(_SETTLED) / math.log(radius))


def affordable_samples(core: Compiled, wanted: int) -> int:
    graph = core.sized.graph
    return min(wanted, _MOST_WORK // len(graph.nodes)) if graph.is_recursive else wanted


def transient(core: Compiled, samples: int, *, is_step: bool, **tuning: int) -> Transient:
    """The input is as high as leaves the output a tenth of its range to spare."""
    graph = core.sized.graph
    source, sink = graph.input_format, graph.output_packing.part
    shape = np.ones(samples, dtype=int) if is_step else np.eye(1, samples, dtype=int)[0]
    values = {
        name: np.full(samples, float(code * graph.tunings[name].lsb))
        for name, code in tuning.items()
    }
    exact, _ = core.realisation.reference.run(shape.astype(float), values)
    peak = Fraction(float(abs(exact).max()) or 1)
    room = int(Fraction(9, 10) * sink.max_code * sink.lsb / peak / source.lsb)
    # A word of one bit has no positive code.
    code = min(max(room, 1), source.max_code) or -1
    outputs = Model(graph).run(*checked_inputs(graph, shape.astype(object) * code, tuning))
    scale = float(sink.lsb / (code * source.lsb))
    if not graph.output_packing.is_complex:
        return Transient(code, outputs.astype(float) * scale)
    real, imaginary = graph.output_packing.data(outputs).T.astype(float) * scale
    return Transient(code, real, imaginary)
