"""Impulse and step responses of the bit-true model."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.response import Floats
from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.format import Format
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Limit, Node, Pack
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


def two_sided(core: Compiled) -> Graph:
    """Return the filter with a signed output and no limits, which would hide half of a response."""
    graph = core.sized.graph
    outlet = graph.output_packing
    # The words before an output that wraps may have no bit to spare for a sign.
    gains_a_sign = not outlet.part.signed and core.spec.data.overflow is Overflow.SATURATE
    word = Format(bits=outlet.part.bits + gains_a_sign, frac_bits=outlet.part.frac_bits)
    if word == outlet.part:
        return graph
    changed: dict[int, Node] = {}
    for index in (*graph.output_parts, graph.output):
        node = graph.nodes[index]
        if isinstance(node, Limit):
            changed[index] = replace(node, format=word)
        elif isinstance(node, Pack):
            changed[index] = replace(node, packing=replace(outlet, part=word))
    return graph.with_nodes(changed)


def transient(core: Compiled, samples: int, *, is_step: bool, **tuning: int) -> Transient:
    """The input is as high as leaves the output a tenth of its range to spare."""
    graph = two_sided(core)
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
