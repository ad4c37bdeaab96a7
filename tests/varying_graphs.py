"""Random graphs with tables, selections, rate changes and variable feedback."""

from fractions import Fraction

from hypothesis import strategies as st

from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.control import below, both, counter, negated
from hwgen.graph.rate import Rate
from tests.graphs import coefficients, formats


def _knob(draw, builder, name, knob):
    """A coefficient of at most 1, made from the tuning value in one of several ways."""
    way = draw(st.sampled_from(["port", "centred", "square", "table"]))
    if way == "centred":
        return builder.sum(name, [(knob, Fraction(3, 4))], Fraction(-1, 4))
    if way == "square":
        return builder.quantize(name, builder.multiply(name, knob, knob), 5)
    if way == "table":
        index = builder.quantize(name, builder.sum(name, [(knob, 8)], 2), 0)
        values = draw(st.lists(st.integers(-31, 31), min_size=1, max_size=9))
        return builder.table(name, index, [Fraction(value, 32) for value in values])
    return knob


def _chain(draw, builder, name, signal, knob, enable):
    """Some operations whose delays all move at the steps of `enable`."""
    earlier = [signal]
    for step in range(draw(st.integers(1, 4))):
        label, last, other = f"{name}{step}", earlier[-1], draw(st.sampled_from(earlier))
        operation = draw(st.sampled_from(["taps", "product", "select", "loop", "variable loop"]))
        if operation == "taps":
            before = builder.delay(label, other, enable)
            total = builder.sum(
                label, [(last, draw(coefficients) or 1), (before, draw(coefficients))]
            )
            earlier.append(builder.round(label, total))
        elif operation == "product":
            product = builder.multiply(label, last, _knob(draw, builder, label, knob))
            earlier.append(builder.round(label, product))
        elif operation == "select":
            condition = below(builder, label, draw(st.sampled_from([knob, 0])), Fraction(1, 8))
            earlier.append(builder.select(label, condition, last, other))
        else:
            state = builder.delay(label, enable=enable)
            terms = [(last, 1), (state, Fraction(draw(st.integers(-3, 3)) or 1, 8))]
            if operation == "variable loop":
                product = builder.multiply(label, state, _knob(draw, builder, label, knob))
                terms.append((product, Fraction(1, 2)))
            y = builder.guard(label, builder.round(label, builder.sum(label, terms)))
            builder.close(state, y)
            earlier.append(y)
    return builder.boundary(name, earlier[-1])


@st.composite
def varying_graphs(draw):
    builder = GraphBuilder()
    x = builder.input(draw(formats()))
    knob = builder.tuning("knob", Format(bits=5, frac_bits=5, signed=draw(st.booleans())))
    up, down = draw(st.sampled_from([1, 1, 2, 3])), draw(st.sampled_from([1, 1, 2, 5]))
    repeats = emits = slow = None
    if up > 1:
        slow = counter(builder, "up", up).is_last
        repeats = negated(builder, "repeats", slow)
    signal = _chain(draw, builder, "a", x, knob, slow)
    if down > 1:
        emits = counter(builder, "down", down).is_first
        if draw(st.booleans()):
            emits = both(builder, "emits", emits, below(builder, "low", knob, 1))
    signal = _chain(draw, builder, "b", signal, knob, emits)
    rate = Rate(
        emits=emits, repeats=repeats, ratio=Fraction(up, down), most_steps=up, most_inputs=down
    )
    return builder.finish(signal, rate)
