"""The bits of carry-save words as decision diagrams, which are equal just when the bits are."""

from functools import cache

from hwgen.fixed.format import frac_bits_of
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Compress, Delay

_FALSE, _TRUE = 0, 1
_LAST = (1 << 60,)


class Bits:
    """The words that feed the rows count as free, which can only hide an equality."""

    def __init__(self, graph: Graph, widths: dict[int, int]) -> None:
        self._graph, self._widths = graph, widths
        self._nodes: list[tuple] = [(_LAST, _FALSE, _FALSE), (_LAST, _TRUE, _TRUE)]
        self._node, self._if, self._bit = cache(self._node), cache(self._if), cache(self._bit)

    def top_two_agree(self, index: int, width: int) -> bool:
        top = width - 1 - self._graph.frac_bits[index]
        return self._bit(index, top, 0) == self._bit(index, top - 1, 0)

    def _bit(self, index: int, power: int, age: int) -> int:
        """The bit of weight 2**power, `age` samples ago."""
        node, frac_bits = self._graph.nodes[index], self._graph.frac_bits[index]
        if power < -frac_bits:
            return _FALSE
        if isinstance(node, Delay) and index not in self._graph.loop_of:
            no_reset_since = self._node((age, -1, 0), _FALSE, _TRUE)
            return self._if(no_reset_since, self._bit(node.source, power, age + 1), _FALSE)
        if not isinstance(node, Compress):
            if index in self._widths:
                power = min(power, self._widths[index] - 1 - frac_bits)
            return self._node((age, index, power), _FALSE, _TRUE)
        a, b, c = (self._bit(s, power + frac_bits_of(factor), age) for s, factor in node.terms)
        if not node.is_carry:
            return self._xor(self._xor(a, b), c)
        return self._if(self._xor(a, b), self._xor(c, int(node.subtracts)), a)

    def _xor(self, a: int, b: int) -> int:
        return self._if(a, self._if(b, _FALSE, _TRUE), b)

    def _if(self, test: int, then: int, otherwise: int) -> int:
        if test in (_FALSE, _TRUE) or then == otherwise:
            return then if test else otherwise
        operands = test, then, otherwise
        first = min(self._nodes[each][0] for each in operands)
        low, high = (
            self._if(*(self._nodes[n][side] if self._nodes[n][0] == first else n for n in operands))
            for side in (1, 2)
        )
        return low if low == high else self._node(first, low, high)

    def _node(self, variable: tuple, low: int, high: int) -> int:
        self._nodes.append((variable, low, high))
        return len(self._nodes) - 1
