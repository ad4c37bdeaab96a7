"""Which C type holds each value, and where the state keeps it."""

import re
from functools import cached_property
from typing import assert_never

from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.fixed.format import Format, signed_bits
from hwgen.graph import nodes as op
from hwgen.graph.integer import affine_part

LIMB_BITS = 64
# A compiler's time grows faster than the length of a function, so longer graphs run from tables.
_MOST_WRITTEN_OUT = 400


def port_bits(format: Format) -> int:
    return format.bits + (not format.signed)


def _port_name(node: op.Input) -> str:
    if isinstance(node, op.Tuning):
        return node.port
    return node.name if isinstance(node, op.SideBand) else "x"


class Layout:
    """Every word has a bit more than its proved range needs, so none wraps where the RTL would."""

    def __init__(self, sized: SizedGraph, name: str) -> None:
        self.sized, self.graph, self.name = sized, sized.graph, name
        nodes = self.graph.nodes
        self.delays = {i: node.source for i, node in enumerate(nodes) if isinstance(node, op.Delay)}
        self.enables = {i: nodes[i].sources[1] for i in self.delays if nodes[i].sources[1:]}
        self.remembered = [*self.delays, *self.graph.coefficients]
        self.lines = {i: n.length - 1 for i, n in enumerate(nodes) if isinstance(n, op.LineDelay)}
        """The words that wait behind each line delay's own."""
        self.is_tabled = sum(len(node.sources) for node in nodes) > _MOST_WRITTEN_OUT
        self.ports = {
            index: (_port_name(node), node.format)
            for index, node in enumerate(nodes)
            if isinstance(node, op.Input) and index not in self.graph.coefficients
        }
        self.ports = {self.graph.input: self.ports[self.graph.input], **self.ports}
        self._bits = [sized.format_of(index).bits + 1 for index in range(len(nodes))]
        self._working_bits = [self._bits_to_compute(index) for index in range(len(nodes))]
        self.limbs = -(-max(self._working_bits) // LIMB_BITS)
        self.wide_type = f"{name}_wide"

    def is_wide(self, index: int) -> bool:
        return self.limbs > 1 if self.is_tabled else self._bits[index] > LIMB_BITS

    def is_computed_wide(self, index: int) -> bool:
        return self._working_bits[index] > LIMB_BITS

    def stored_type(self, index: int) -> str:
        return self.wide_type if self.is_wide(index) else "int64_t"

    def port_type(self, format: Format) -> str:
        sizes = (size for size in (8, 16, 32, 64) if port_bits(format) <= size)
        return next((f"int{size}_t" for size in sizes), self.wide_type)

    def port_limbs(self, format: Format) -> int:
        return self.limbs if port_bits(format) > LIMB_BITS else 1

    def variable(self, index: int) -> str:
        """The number keeps it apart from C's keywords, the public names and other nodes."""
        return f"{re.sub(r'[^A-Za-z0-9]+', '_', self.graph.nodes[index].name)}_{index}"

    @cached_property
    def stored(self) -> dict[int, slice]:
        """The nodes that the state holds, and their places in it, counted in limbs."""
        places, end = {}, 0
        for index in range(len(self.graph.nodes)) if self.is_tabled else self.remembered:
            start, end = end, end + (self.limbs if self.is_wide(index) else 1)
            places[index] = slice(start, end)
        return places

    @cached_property
    def buffers(self) -> dict[int, slice]:
        """After the stored nodes, each line's circular buffer. Its last limb is the address."""
        places, end = {}, max((place.stop for place in self.stored.values()), default=0)
        for index, words in self.lines.items():
            start, end = end, end + words * (self.limbs if self.is_wide(index) else 1) + 1
            places[index] = slice(start, end)
        return places

    @property
    def state_limbs(self) -> int:
        return max((place.stop for place in (self.stored | self.buffers).values()), default=1)

    def _bits_to_compute(self, index: int) -> int:
        """Sums and products are exact modulo any word. Shifts and comparisons need the whole."""
        graph = self.graph
        match node := graph.nodes[index]:
            case op.Select():
                return max(self._bits[source] for source in (index, node.chosen, node.otherwise))
            case op.Field():
                return self._bits[node.source]
            case op.Input() | op.Sum() | op.Multiply() | op.Delay():
                return self._bits[index]
            case op.Table() | op.Boundary() | op.Pack():
                return self._bits[index]
            case op.Round() | op.Limit():
                pass
            case _:
                assert_never(node)
        ((source, weight),), constant, dropped = affine_part(graph, index)
        ends = self.sized.ranges[source].codes(graph.frac_bits[source])
        low, high = (end * weight + constant for end in ends)
        needed = signed_bits(low, max(high, 0) + (1 << dropped)) + 1
        limited = port_bits(node.format) + 1 if isinstance(node, op.Limit) else 0
        return max(needed, limited, self._bits[index])
