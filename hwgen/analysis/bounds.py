"""What every node can hold, and how far it can be from its exact value, for any input.

Interval arithmetic carries both through the graph. It is exact where no sample reaches a node
twice, as in a FIR filter, but cannot close a loop: a graph with feedback also uses peak gains.
"""

from collections.abc import Callable, Mapping
from fractions import Fraction

from hwgen.analysis.gains import PeakGains
from hwgen.analysis.impulse import linear_terms
from hwgen.analysis.interval import ZERO, Interval
from hwgen.fixed.arithmetic import Overflow, Rounding, to_code
from hwgen.fixed.format import frac_bits_of, power_of_two
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, Input, Limit, Multiply, Round, Sum

Intervals = dict[int, Interval]


def rounding_errors(graph: Graph) -> Intervals:
    """For each `Round`, its result minus its source."""
    return {
        index: _rounding_error(node, graph.frac_bits[node.source], graph.frac_bits[index])
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Round)
    }


def _rounding_error(node: Round, source_bits: int, kept_bits: int) -> Interval:
    exact_bits = max(source_bits, frac_bits_of(node.bias)) if node.bias else source_bits
    bias = Interval.point(node.bias)
    if exact_bits <= kept_bits:
        return bias
    step, grain = power_of_two(-kept_bits), power_of_two(-exact_bits)
    if node.mode is Rounding.FLOOR:
        return bias + Interval(grain - step, Fraction(0))
    most = step / 2 if node.mode.is_nearest else step - grain
    return bias + Interval(-most, most)


def value_ranges(graph: Graph, gains: PeakGains | None, silent: bool = False) -> Intervals:
    """The values that each node can take, under any input and any sequence of tuning values.

    With `silent`, the input is zero.
    """
    added = rounding_errors(graph)
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Sum) and node.offset:
            added[index] = Interval.point(node.offset)

    def of_source(index: int, ranges: Intervals) -> Interval:
        match node := graph.nodes[index]:
            case Input() if not (silent and index == graph.input):
                return Interval.of_format(node.format)
            case Multiply():
                return ranges[node.left] * ranges[node.right]
            case Limit():
                whole, given = Interval.of_format(node.format), ranges[node.source]
                if given in whole or node.mode is Overflow.WRAP:
                    return given if given in whole else whole
                ends = (min(max(end, whole.low), whole.high) for end in (given.low, given.high))
                return Interval(*ends)
            case _:
                return ZERO

    def tightened(index: int, bound: Interval, ranges: Intervals) -> Interval:
        node, frac_bits = graph.nodes[index], graph.frac_bits[index]
        if isinstance(node, Round) and node.source in ranges:
            ends = ranges[node.source].low, ranges[node.source].high
            codes = (to_code(end + node.bias, frac_bits, node.mode) for end in ends)
            bound &= Interval(*(code * power_of_two(-frac_bits) for code in codes))
        return bound.on_grid(frac_bits)

    return _propagate(graph, gains, added, of_source, tightened)


def error_ranges(
    graph: Graph, gains: PeakGains | None, ranges: Intervals, added: Mapping[int, Interval]
) -> Intervals:
    """Each node's value minus its exact one, given the errors `added` at the roundings.

    The exact value of a `Limit` is its source's exact value, limited.
    """

    def of_source(index: int, errors: Intervals) -> Interval:
        match node := graph.nodes[index]:
            case Multiply():
                exact_right = ranges[node.right] + errors[node.right].scaled(Fraction(-1))
                return ranges[node.left] * errors[node.right] + exact_right * errors[node.left]
            case Limit():
                return errors[node.source].with_zero()
            case _:
                return ZERO

    return _propagate(graph, gains, added, of_source, lambda index, bound, errors: bound)


def _propagate(
    graph: Graph,
    gains: PeakGains | None,
    added: Mapping[int, Interval],
    of_source: Callable[[int, Intervals], Interval],
    tightened: Callable[[int, Interval, Intervals], Interval],
) -> Intervals:
    found: Intervals = {}
    injected = {index: interval for index, interval in added.items() if interval != ZERO}
    for group in graph.groups:
        for index in group:
            node = graph.nodes[index]
            terms = linear_terms(node)
            if not terms and not isinstance(node, Sum):
                injected[index] = of_source(index, found)
            if len(group) > 1:
                assert gains is not None
                bound = _through_gains(gains, injected, index)
            else:
                parts = (found[source].scaled(coefficient) for source, coefficient in terms)
                bound = sum(parts, injected.get(index, ZERO))
                if isinstance(node, Delay):
                    bound = bound.with_zero()
                if gains and terms:
                    bound &= _through_gains(gains, injected, index)
            found[index] = tightened(index, bound, found)
    return found


def _through_gains(gains: PeakGains, injected: Intervals, node: int) -> Interval:
    total = ZERO
    for source, interval in injected.items():
        up, down = (part[gains.rows[source], node] for part in (gains.positive, gains.negative))
        if (up or down) and interval != ZERO:
            # Before the first sample every source is zero.
            reach = interval.with_zero()
            total += reach.scaled(Fraction(up)) + reach.scaled(-Fraction(down))
    return total
