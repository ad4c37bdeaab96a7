"""Builds a graph a node at a time."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from hwgen.fixed.format import Format
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, Input, Multiply, Node, Round, Sum, Term, Tuning, Unary

_OPEN = -1


class GraphBuilder:
    """Each method adds a node and returns its index. Names become signal names in the Verilog."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.nodes = list(nodes)

    def add(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def input(self, format: Format) -> int:
        return self.add(Input("x", format))

    def tuning(self, name: str, format: Format) -> int:
        return self.add(Tuning(name, format))

    def sum(
        self,
        name: str,
        terms: Iterable[tuple[int, Fraction | float]],
        offset: Fraction | float = 0,
    ) -> int:
        """The sum of (source, coefficient) products. Zero terms vanish and like terms merge."""
        merged: dict[int, Fraction] = {}
        for source, coefficient in terms:
            merged[source] = merged.get(source, Fraction(0)) + Fraction(coefficient)
        kept = tuple(Term(*term) for term in merged.items() if term[1])
        if len(kept) == 1 and kept[0].coefficient == 1 and not offset:
            return kept[0].source
        return self.add(Sum(name, kept, Fraction(offset)))

    def multiply(self, name: str, left: int, right: int) -> int:
        return self.add(Multiply(name, left, right))

    def round(self, name: str, source: int) -> int:
        """A place where low bits may be dropped; word-length assignment decides how many."""
        return self.add(Round(name, source))

    def delay(self, name: str, source: int = _OPEN) -> int:
        """A unit delay. For feedback, leave the source out and `close` the delay later."""
        return self.add(Delay(name, source))

    def close(self, delay: int, source: int) -> None:
        self.nodes[delay] = Delay(self.nodes[delay].name, source)

    def finish(self, output: int) -> Graph:
        """The graph of the ports and of everything that `output` depends on."""
        pending = [output, *(i for i, node in enumerate(self.nodes) if isinstance(node, Input))]
        live: set[int] = set()
        while pending:
            index = pending.pop()
            if index == _OPEN:
                raise ValueError("a feedback delay was never closed")
            if index not in live:
                live.add(index)
                pending.extend(self.nodes[index].sources)
        new_index = {old: new for new, old in enumerate(sorted(live))}
        nodes = tuple(reconnect(self.nodes[old], new_index) for old in new_index)
        return Graph(nodes, new_index[output])


def reconnect(node: Node, new_index: dict[int, int]) -> Node:
    """The same operation on other sources."""
    match node:
        case Sum():
            return replace(node, terms=tuple(Term(new_index[s], c) for s, c in node.terms))
        case Multiply():
            return replace(node, left=new_index[node.left], right=new_index[node.right])
        case Unary():
            return replace(node, source=new_index[node.source])
        case _:
            return node
