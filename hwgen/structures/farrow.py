"""The Farrow structure: fixed subfilters, joined by Horner's rule in a tuning value."""

from collections.abc import Sequence
from functools import cache

from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph
from hwgen.structures.fir import delay_line


def farrow(
    subfilters: Sequence[Sequence[float]], input_format: Format, parameter: str, tuning: Format
) -> Graph:
    """Row k of `subfilters` is weighted by the k-th power of the tuning value `parameter`.

    The multipliers come after the delay line, so a tuning value acts on its own sample only.
    """
    builder = GraphBuilder()
    line = delay_line(builder, builder.input(input_format), len(subfilters[0]))
    value = builder.tuning(parameter, tuning)

    @cache
    def pre_adder(age: int, sign: int) -> int:
        name = f"{'pair_sum' if sign > 0 else 'pair_difference'}{age}"
        return builder.sum(name, [(line[age], 1), (line[-1 - age], sign)])

    def products(taps: Sequence[float]) -> list[tuple[int, float]]:
        terms = [(line[len(taps) // 2], taps[len(taps) // 2])] if len(taps) % 2 else []
        for age in range(len(taps) // 2):
            tap, mirror = taps[age], taps[-1 - age]
            if tap and abs(tap) == abs(mirror):
                terms.append((pre_adder(age, 1 if tap == mirror else -1), tap))
            else:
                terms += [(line[age], tap), (line[-1 - age], mirror)]
        return terms

    degree = max(power for power, taps in enumerate(subfilters) if any(taps))
    total = builder.sum(f"horner{degree}", products(subfilters[degree]))
    for power in range(degree, 0, -1):
        factor = builder.round(f"factor{power}", total)
        product = builder.multiply(f"product{power}", factor, value)
        carried = (builder.round(f"rounded{power}", product), 1)
        total = builder.sum(f"horner{power - 1}", [*products(subfilters[power - 1]), carried])
    return builder.finish(total)
