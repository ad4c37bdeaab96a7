"""The three terms side by side."""

from hwgen.filters.iir.pid.design import Controller
from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.format import Format, frac_bits_of
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph


def parallel(controller: Controller, input: Format, output: Format | None) -> Graph:
    builder = GraphBuilder()
    x = builder.input(input)
    terms = [(x, controller.p_gain)]
    if controller.i_gain:
        assert output
        terms.append((_integral(builder, x, controller.i_gain, input, output), 1))
    if controller.d_gain:
        terms.append((_change(builder, x, controller.d_step), controller.d_gain))
    return builder.finish(builder.sum("control", terms))


def _integral(builder: GraphBuilder, x: int, gain: float, input: Format, output: Format) -> int:
    """It keeps every bit of the product, so the least error still moves it and nothing drifts."""
    more = max(input.frac_bits + frac_bits_of(gain) - output.frac_bits, 0)
    word = Format(bits=output.bits + more, frac_bits=output.frac_bits + more, signed=output.signed)
    word = word.limited(output.min_code * output.lsb, output.max_code * output.lsb)
    held = builder.delay("integral_held")
    total = builder.sum("integral_sum", [(held, 1), (x, gain)])
    integral = builder.limit("integral", total, word, Overflow.SATURATE)
    builder.close(held, integral)
    return integral


def _change(builder: GraphBuilder, x: int, step: float) -> int:
    """The input less its running mean is (1 - 1/z) / (1 - (1 - step)/z) of it, with one state."""
    mean = builder.delay("mean")
    change = builder.sum("change", [(x, 1), (mean, -1)])
    if step == 1:
        builder.close(mean, x)
    else:
        moved = builder.sum("mean_sum", [(mean, 1), (change, step)])
        builder.close(mean, builder.round("mean_next", moved))
    return change
