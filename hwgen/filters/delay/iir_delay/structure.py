"""A recursion, then a Farrow filter on its delay line: direct form II with polynomial weights."""

from collections.abc import Sequence

from hwgen.filters.common.farrow import Polynomial, TappedLine, horner
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph

Rows = Sequence[Sequence[float]]


def recursive_farrow(
    numerator: Rows, denominator: Rows, input_format: Format, parameter: str, tuning: Format
) -> Graph:
    """Row k of each polynomial is weighted by the k-th power of the tuning value `parameter`.

    With one row in the denominator, no state depends on the tuning. With more, the loop's constant
    part is the middle of the range, as the small-gain proof wants it.
    """
    builder = GraphBuilder()
    x, value = builder.input(input_format), builder.tuning(parameter, tuning)
    poles, taps = len(denominator[0]) - 1, len(numerator[0])
    past = [builder.delay("w1")]
    for age in range(2, max(poles, taps - 1) + 1):
        past.append(builder.delay(f"w{age}", past[-1]))
    feedback: Polynomial = {
        (power,): [(state, -weight) for state, weight in zip(past, row[1:], strict=False)]
        for power, row in enumerate(denominator)
    }
    total = builder.sum("loop", [(x, 1), *horner(builder, feedback, [value], "loop_")])
    w = builder.round("w", total)
    if any(any(row) for row in denominator[1:]):
        w = builder.guard("w_guarded", w)
    builder.close(past[0], w)
    line = TappedLine(builder, [w, *past][:taps])
    forward: Polynomial = {(power,): line.products(row) for power, row in enumerate(numerator)}
    return builder.finish(builder.sum("horner0", horner(builder, forward, [value])))
