"""FIR structures."""

from collections.abc import Callable, Sequence

from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph

Terms = list[tuple[int, float]]


def delay_line(
    builder: GraphBuilder, source: int, length: int, name: str = "x", enable: int | None = None
) -> list[int]:
    """The nodes that hold `source` 0 to `length - 1` samples ago."""
    line = [source]
    for age in range(1, length):
        line.append(builder.delay(f"{name}{age}", line[-1], enable))
    return line


class Products:
    """Multiples of signals. Unless they are `exact`, each may drop low bits, which narrows all
    that follows; taps that are equal but for sign then share one rounding."""

    def __init__(self, builder: GraphBuilder, exact: bool, prefix: str = "") -> None:
        self._builder, self._exact, self._prefix = builder, exact, prefix
        self._rounded: dict[tuple[int, float], int] = {}

    def __call__(self, source: int, tap: float, index: int) -> Terms:
        if self._exact or not tap:
            return [(source, tap)] if tap else []
        if (key := (source, abs(tap))) not in self._rounded:
            whole = self._builder.sum(f"{self._prefix}product{index}", [key])
            self._rounded[key] = self._builder.round(f"{self._prefix}tap{index}", whole)
        return [(self._rounded[key], tap / abs(tap))]


def transposed_chain(
    builder: GraphBuilder,
    length: int,
    terms_at: Callable[[int], Terms],
    prefix: str = "",
    enable: int | None = None,
) -> int:
    """The sum over k of `terms_at(k)`, each delayed k times."""
    carried: Terms = []
    for index in range(length - 1, 0, -1):
        if terms := [*terms_at(index), *carried]:
            partial = builder.sum(f"{prefix}sum{index}", terms)
            carried = [(builder.delay(f"{prefix}state{index}", partial, enable), 1)]
    return builder.sum(f"{prefix}sum0", [*terms_at(0), *carried])


def direct_sum(
    builder: GraphBuilder, line: Sequence[int], taps: Sequence[float], prefix: str = ""
) -> int:
    """Samples whose taps are equal but for sign are added first, and multiplied once."""
    ages_by_size: dict[float, list[int]] = {}
    for age, tap in enumerate(taps):
        if tap:
            ages_by_size.setdefault(abs(tap), []).append(age)
    products = []
    for ages in ages_by_size.values():
        tap = taps[ages[0]]
        terms = [(line[age], taps[age] / tap) for age in ages]
        products.append((builder.sum(f"{prefix}pre{ages[0]}", terms), tap))
    return builder.sum(f"{prefix}products", products)


def transposed_fir(
    taps: Sequence[float], input_format: Format, exact: bool = True, real_taps: Sequence[float] = ()
) -> Graph:
    """Every product is a multiple of the input, so equal taps share one.

    With `real_taps` the output is complex, and `taps` give its imaginary part.
    """
    builder = GraphBuilder()
    x, product = builder.input(input_format), Products(builder, exact)
    y = transposed_chain(builder, len(taps), lambda k: product(x, taps[k], k))
    if not real_taps:
        return builder.finish(y)
    line = delay_line(builder, x, len(real_taps))
    return builder.finish((direct_sum(builder, line, real_taps, "real_"), y))


def direct_fir(
    taps: Sequence[float], input_format: Format, real_taps: Sequence[float] = ()
) -> Graph:
    builder = GraphBuilder()
    line = delay_line(builder, builder.input(input_format), len(taps))
    y = direct_sum(builder, line, taps)
    return builder.finish((direct_sum(builder, line, real_taps, "real_"), y) if real_taps else y)


def integrator(builder: GraphBuilder, name: str, source: int) -> int:
    held = builder.delay(name)
    total = builder.wrap(f"{name}_next", builder.sum(f"{name}_sum", [(held, 1), (source, 1)]))
    builder.close(held, total)
    return total


def comb(builder: GraphBuilder, name: str, source: int, delay: int, enable: int | None) -> int:
    oldest = delay_line(builder, source, delay + 1, f"{name}_delay", enable)[-1]
    return builder.sum(name, [(source, 1), (oldest, -1)])
