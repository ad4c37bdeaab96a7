"""FIR structures."""

from collections.abc import Sequence

from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph


def delay_line(
    builder: GraphBuilder, source: int, length: int, name: str = "x", enable: int | None = None
) -> list[int]:
    """The nodes that hold `source` 0 to `length - 1` samples ago."""
    line = [source]
    for age in range(1, length):
        line.append(builder.delay(f"{name}{age}", line[-1], enable))
    return line


def transposed_fir(taps: Sequence[float], input_format: Format, exact: bool = True) -> Graph:
    """Every product is a multiple of the input, so equal taps share one.

    Unless it is `exact`, each product may drop low bits, which narrows the whole chain.
    """
    builder = GraphBuilder()
    x = builder.input(input_format)
    rounded: dict[float, int] = {}

    def product(index: int) -> tuple[int, float]:
        size = abs(taps[index])
        if exact or not size:
            return x, taps[index]
        if size not in rounded:
            whole = builder.sum(f"product{index}", [(x, size)])
            rounded[size] = builder.round(f"tap{index}", whole)
        return rounded[size], taps[index] / size

    carried: list[tuple[int, float]] = []
    for index in range(len(taps) - 1, 0, -1):
        if carried or taps[index]:
            partial = builder.sum(f"sum{index}", [product(index), *carried])
            carried = [(builder.delay(f"state{index}", partial), 1)]
    return builder.finish(builder.sum("sum0", [product(0), *carried]))


def direct_fir(taps: Sequence[float], input_format: Format) -> Graph:
    """Samples whose taps are equal but for sign are added first, and multiplied once."""
    builder = GraphBuilder()
    line = delay_line(builder, builder.input(input_format), len(taps))
    ages_by_size: dict[float, list[int]] = {}
    for age, tap in enumerate(taps):
        if tap:
            ages_by_size.setdefault(abs(tap), []).append(age)
    products = []
    for ages in ages_by_size.values():
        tap = taps[ages[0]]
        samples = builder.sum(f"pre{ages[0]}", [(line[age], taps[age] / tap) for age in ages])
        products.append((samples, tap))
    return builder.finish(builder.sum("products", products))
