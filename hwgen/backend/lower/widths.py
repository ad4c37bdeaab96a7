"""The width of each word in the hardware."""

import math

from hwgen.backend.lower.lowering import Lowered
from hwgen.fixed.arithmetic import Overflow, Rounding
from hwgen.fixed.format import frac_bits_of
from hwgen.graph.nodes import Compress, Delay, Input, Limit, Round, Select, Sum

_IGNORE_THE_SIGN = (Rounding.FLOOR, Rounding.HALF_UP, Rounding.HALF_EVEN)


def word_widths(lowered: Lowered) -> tuple[int, ...]:
    """Enough bits for a word's range, or only as many as its readers need.

    Two's complement addition is modular: when a sum is known to fit, the bits of its parts above
    its own top bit cannot matter. `read` holds the power of two modulo which each word is read.
    """
    graph = lowered.graph
    read = [-math.inf] * len(graph.nodes)
    for index in graph.ends:
        read[index] = math.inf
    for index, node in enumerate(graph.nodes):
        for control in node.sources[1:] if isinstance(node, Delay) else ():
            read[control] = math.inf
        if isinstance(node, Delay) and node.source > index:
            top = lowered.ranges[index].bits(graph.frac_bits[index]) - graph.frac_bits[index]
            read[node.source] = max(read[node.source], top)
    widths = [1] * len(graph.nodes)
    for index, node in reversed(list(enumerate(graph.nodes))):
        frac_bits = graph.frac_bits[index]
        if isinstance(node, Input):
            read[index] = math.inf
        needed = min(lowered.ranges[index].bits(frac_bits), read[index] + frac_bits)
        widths[index] = int(max(needed, 1))
        top = widths[index] - frac_bits
        match node:
            case Sum() | Compress():
                demands = [(s, top + frac_bits_of(coefficient)) for s, coefficient in node.terms]
            case Select():
                demands = [(node.condition, 1 << 30), (node.chosen, top), (node.otherwise, top)]
            case Delay() | Limit(mode=Overflow.WRAP):
                demands = [(node.source, top)]
            case Round() if node.mode in _IGNORE_THE_SIGN:
                demands = [(node.source, top)]
            case _:
                demands = [(source, 1 << 30) for source in node.sources]
        for source, modulus in demands:
            read[source] = max(read[source], modulus)
    return tuple(widths)
