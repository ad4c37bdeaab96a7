"""Each job done the usual way: scipy's design, Q15 or the next longer word that works, and `*`.

The word lengths, the pipeline registers and the stream ports are hwgen's own, so that the accuracy
is equal. That favours these designs: nobody sizes words so tightly by hand.
"""

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy import signal

from hwgen.analysis.bounds.wordlength import Accuracy, size_words
from hwgen.backend.lower.lowering import lower
from hwgen.backend.lower.products import Multipliers
from hwgen.backend.schedule.circuit import Circuit
from hwgen.core import Core
from hwgen.dsp.iir.sections import spread_gain
from hwgen.dsp.mask import Mask
from hwgen.dsp.quantize.precision import is_met
from hwgen.dsp.response import Floats, Response
from hwgen.filters.common.fir_structures import delay_line, transposed_fir
from hwgen.fixed.digits import odd_part
from hwgen.fixed.format import frac_bits_of
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Input, Sum
from hwgen.shiftadd.network import Adder, AdderGraph, Operand

_WORDS = range(15, 33, 2)
_OPERATORS = Multipliers("dsp")


class Da4mlMultipliers(Multipliers):
    """da4ml's network at its least depth, in place of hwgen's."""

    def network(self, constants: list[int], *_: object, **__: object) -> AdderGraph:
        from da4ml.cmvm import solve

        values, adders = [1], []
        outputs = [Operand(0, 0, 1)]
        for stage in solve(np.array([constants], np.float32), hard_dc=0).solutions:
            made: list[Operand] = []
            for op in stage.ops:
                if op.opcode == -1:
                    made.append(_moved(outputs[op.id0], stage.inp_shifts[op.id0]))
                    continue
                pair = made[op.id0], _moved(made[op.id1], op.data, negated=op.opcode == 1)
                total = sum(operand.factor * values[operand.node] for operand in pair)
                shift = -frac_bits_of(total)
                values.append(odd_part(total.numerator))
                adders.append(Adder(values[-1], *(_moved(o, -shift, total < 0) for o in pair)))
                made.append(Operand(len(adders), shift, 1 if total > 0 else -1))
            ends = zip(stage.out_idxs, stage.out_shifts, stage.out_negs, strict=True)
            outputs = [_moved(made[index], shift, negated) for index, shift, negated in ends]
        return AdderGraph(tuple(constants), tuple(adders))


def _moved(operand: Operand, shift: int, negated: bool = False) -> Operand:
    return Operand(operand.node, operand.shift + shift, -operand.sign if negated else operand.sign)


def usual_circuit(
    core: Core, multipliers: Multipliers = _OPERATORS, last_section_only: bool = False
) -> tuple[Circuit, str]:
    """For the spec of `core`, with a few words on the design.

    A cascade that does not fit a device is no faster than its last section alone.
    """
    graph, words = {"fir": _fir, "biquad": _biquad, "farrow": _farrow}[core.spec.kind](core)
    sized = size_words(graph, Accuracy(output=core.output))
    if last_section_only:
        names = {node.name: index for index, node in enumerate(graph.nodes)}
        *_, feeding, _ = (index for name, index in names.items() if name.startswith("result"))
        port = Input("x", sized.format_of(feeding))
        nodes = sized.graph.with_nodes({feeding: port, graph.input: Sum("unused", ())}).nodes
        sized = size_words(GraphBuilder(nodes).finish(graph.output), Accuracy(output=core.output))
    return Circuit.of(lower(sized, multipliers), max_delay=1), words


def _rounded(values: Floats, frac_bits: int) -> Floats:
    return np.ldexp(np.rint(np.ldexp(values, frac_bits)), -frac_bits)


def _shortest(
    ideal: Floats, mask: Mask, response: Callable[[Floats], Response]
) -> tuple[Floats, int] | None:
    words = ((_rounded(ideal, frac_bits), frac_bits) for frac_bits in _WORDS)
    return next((word for word in words if is_met(mask.measure(response(word[0])))), None)


def _fir(core: Core) -> tuple[Graph, str]:
    mask = core.spec.design.mask()
    edges = [*mask.passbands[0], *mask.stopbands[0]]
    weights = [1 / mask.centred_deviation, 1 / mask.stopband_deviation]
    for length in count(8):
        ideal = signal.remez(length, edges, [1, 0], weight=weights, fs=2)
        if found := _shortest(ideal, mask, Response.of_taps):
            return transposed_fir(found[0].tolist(), core.input), f"{length} taps, Q{found[1]}"
    raise AssertionError


def _biquad(core: Core) -> tuple[Graph, str]:
    mask = core.spec.design.mask()
    edges = mask.passbands[0][1], mask.stopbands[0][0]
    order, cutoff = signal.ellipord(*edges, mask.ripple_db, mask.attenuation_db)
    # A design that lies on its mask misses it at any word length, so it gets a little margin.
    for margin in (0.02, 0.01, 0.005, 0.002, 0.001):
        levels = mask.ripple_db * (1 - margin), mask.attenuation_db + 10 * margin
        ideal = spread_gain(signal.ellip(order, *levels, cutoff, output="sos"))
        if found := _shortest(ideal, mask, Response.of_sos):
            break
    assert found
    builder = GraphBuilder()
    x = delay_line(builder, builder.input(core.input), 3)
    for number, (b0, b1, b2, _, a1, a2) in enumerate(found[0].tolist()):
        y1 = builder.delay(f"y{number}_1")
        y2 = builder.delay(f"y{number}_2", y1)
        terms = zip([*x, y1, y2], [b0, b1, b2, -a1, -a2], strict=True)
        x = [builder.round(f"result{number}", builder.sum(f"sum{number}", terms)), y1, y2]
        builder.close(y1, x[0])
    return builder.finish(x[0]), f"direct form I, Q{found[1]}"


def _farrow(core: Core) -> tuple[Graph, str]:
    *lower_rows, top = _rounded(np.array(core.report["ideal"]["subfilters"]), _WORDS[0]).tolist()
    builder = GraphBuilder()
    line = delay_line(builder, builder.input(core.input), len(top))
    delay = builder.tuning("delay", core.tunings["delay"])
    total = builder.sum("top", zip(line, top, strict=True))
    for power, row in reversed(list(enumerate(lower_rows))):
        product = builder.multiply(f"product{power}", builder.round(f"factor{power}", total), delay)
        carried = builder.round(f"rounded{power}", product)
        total = builder.sum(f"horner{power}", [*zip(line, row, strict=True), (carried, 1)])
    return builder.finish(total), f"Horner's rule, Q{_WORDS[0]}"
