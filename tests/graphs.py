"""Random graphs, and a slow interpreter in exact fractions to hold the models against."""

import math
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

from hwgen.analysis.bounds.wordlength import Accuracy, size_words
from hwgen.backend.lower.products import Multipliers
from hwgen.fixed.arithmetic import Overflow, Rounding
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.nodes import (
    Delay,
    Input,
    Limit,
    Multiply,
    Quantize,
    Round,
    Select,
    Sum,
    Table,
    Tuning,
)

HALF = Fraction(1, 2)
ROUNDERS = {
    Rounding.FLOOR: math.floor,
    Rounding.TOWARD_ZERO: math.trunc,
    Rounding.HALF_UP: lambda value: math.floor(value + HALF),
    Rounding.HALF_AWAY: lambda value: math.trunc(value + (HALF if value > 0 else -HALF)),
    Rounding.HALF_EVEN: round,
}


def interpret(graph, x, tuning, exact=False):
    """Each node's real value at each step. With `exact`, no sample is rounded and the output
    saturates."""
    delays = {index: node for index, node in enumerate(graph.nodes) if isinstance(node, Delay)}
    state, rows, time = dict.fromkeys(delays, Fraction(0)), [], 0
    while time < len(x):
        row = []
        for index, node in enumerate(graph.nodes):
            if isinstance(node, Input):
                sample = tuning[node.name][time] if isinstance(node, Tuning) else x[time]
                row.append(int(sample) * node.format.lsb)
            elif index in state:
                row.append(state[index])
            else:
                row.append(_value(node, row, exact, index == graph.output))
        for index, node in delays.items():
            if node.enable is None or row[node.enable] < 0:
                state[index] = row[node.source]
        rows.append(row)
        time += graph.rate.repeats is None or row[graph.rate.repeats] >= 0
    return list(zip(*rows, strict=True))


def _value(node, row, exact, is_output):
    if isinstance(node, Sum):
        return node.offset + sum(row[source] * weight for source, weight in node.terms)
    if isinstance(node, Multiply):
        return row[node.left] * row[node.right]
    if isinstance(node, Select):
        return row[node.chosen if row[node.condition] < 0 else node.otherwise]
    value = row[node.source]
    if isinstance(node, Table):
        return dict(enumerate(node.values)).get(value, Fraction(0))
    if isinstance(node, Round) and node.frac_bits is not None:
        step = Fraction(2) ** -node.frac_bits
        rounded = ROUNDERS[node.mode]((value + node.bias) / step) * step
        return value if exact and not isinstance(node, Quantize) else rounded
    if isinstance(node, Limit):
        lsb = node.format.lsb
        low, high = node.format.min_code * lsb, node.format.max_code * lsb
        if (exact and is_output) or node.mode is Overflow.SATURATE:
            return min(max(value, low), high)
        return (value - low) % (high + lsb - low) + low
    return value


def emitted(graph, values):
    """The output's values at the steps that give a beat."""
    emits = graph.rate.emits
    steps = enumerate(values[graph.output])
    return [value for step, value in steps if emits is None or values[emits][step] < 0]


def random_inputs(graph, count, seed):
    """Half of the codes are extremes."""
    random = np.random.default_rng(seed)

    def codes(format):
        noise = [int.from_bytes(random.bytes(32), signed=True) for _ in range(count)]
        noise = [
            format.min_code + (n >> (256 - format.bits)) + 2 ** (format.bits - 1) for n in noise
        ]
        choices = [(format.min_code, format.max_code, n, n) for n in noise]
        return np.array([each[random.integers(4)] for each in choices], object)

    return codes(graph.input_format), {name: codes(f) for name, f in graph.tunings.items()}


multipliers = st.builds(
    Multipliers,
    style=st.sampled_from(["shift_add", "carry_save", "csd", "dsp"]),
    effort=st.just("fast"),
    is_pipelined=st.booleans(),
    rows=st.sampled_from([4, 2, None]),
)

coefficients = st.builds(
    lambda code, shift: Fraction(code, 1 << shift),
    st.one_of(st.sampled_from([1, -1, 2, 3, -3]), st.integers(-3000, 3000)),
    st.integers(0, 12),
)
long_coefficients = st.integers(-(2**70), 2**70).map(lambda code: Fraction(code, 2**69))


@st.composite
def formats(draw):
    bits = draw(st.sampled_from([2, 3, 8, 12, 16, 24, 32, 33, 62, 63, 64, 65, 70, 128]))
    return Format(bits=bits, frac_bits=bits - 1 + draw(st.sampled_from([0, 0, -3, 4, -bits - 2])))


def _resonator(draw, builder, name, source):
    """|a2| < 1 and |a1| < 1 + a2 keep it stable."""
    a2 = Fraction(draw(st.integers(-28, 28)), 32)
    a1 = (1 + a2) * Fraction(draw(st.integers(-14, 14)), 16)
    first = builder.delay(f"{name}_1")
    if draw(st.booleans()):
        residue = builder.delay(f"{name}_e")
        second = builder.delay(f"{name}_2", first)
        terms = [(source, 1), (first, -a1), (second, -a2), (residue, draw(st.integers(-1, 2)))]
        total = builder.sum(name, terms)
        y = builder.round(name, total)
        builder.close(residue, builder.sum(f"{name}_low", [(total, 1), (y, -1)]))
        builder.close(first, y)
    else:
        y = builder.round(name, builder.sum(name, [(source, 1), (first, 1)]))
        second = builder.delay(f"{name}_2", builder.sum(name, [(y, -a2)]))
        builder.close(first, builder.sum(name, [(y, -a1), (second, 1)]))
    return y


@st.composite
def graphs(draw):
    builder = GraphBuilder()
    signals = [builder.input(draw(formats()))]
    bits = draw(st.integers(2, 10))
    tuning = builder.tuning("knob", Format(bits=bits, frac_bits=bits)) if bits % 2 else None
    for step in range(draw(st.integers(1, 9))):
        name, earlier = f"n{step}", st.sampled_from(signals)
        operation = draw(st.sampled_from(["sum", "sum", "delay", "round", "product", "loop"]))
        if operation == "delay":
            signals.append(builder.delay(name, draw(earlier)))
        elif operation == "round":
            signals.append(builder.round(name, signals[-1]))
        elif operation == "product" and tuning:
            signals.append(builder.multiply(name, signals[-1], tuning))
        elif operation == "loop":
            signals.append(_resonator(draw, builder, name, signals[-1]))
        else:
            weights = long_coefficients if draw(st.integers(0, 9)) == 9 else coefficients
            terms = draw(st.lists(st.tuples(earlier, weights), max_size=4))
            offset = draw(coefficients) if draw(st.integers(0, 9)) == 9 else 0
            signals.append(builder.sum(name, [(signals[-1], draw(coefficients)), *terms], offset))
    return builder.finish(signals[-1])


@st.composite
def sized_graphs(draw, graphs=graphs):
    """A sized graph, and the accuracy that was asked of it."""
    graph = draw(graphs())
    outputs = [st.just(graph.input_format), formats()] + [st.none()] * (not graph.is_recursive)
    output = draw(st.one_of(outputs))
    is_fixed = output is not None and draw(st.integers(0, 3)) == 3
    accuracy = Accuracy(
        output=output,
        rounding=draw(st.sampled_from(list(Rounding)[::-1])),
        overflow=draw(st.sampled_from(Overflow)),
        max_error_lsb=draw(st.sampled_from([1, 1, 0.95, 6])),
        internal_frac_bits=output.frac_bits + draw(st.integers(-1, 6)) if is_fixed else None,
        internal_rounding=draw(st.sampled_from(Rounding)) if is_fixed else Rounding.FLOOR,
    )
    return size_words(graph, accuracy), accuracy
