"""The immutable dataflow graph that every filter becomes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hwgen.fixed.format import frac_bits_of
from hwgen.graph.nodes import Delay, Input, Limit, Multiply, Node, Round, Sum, Tuning


@dataclass(frozen=True)
class Graph:
    """Nodes in an order in which one sample can be computed, and the node that is the result."""

    nodes: tuple[Node, ...]
    output: int

    def __post_init__(self) -> None:
        for index, node in enumerate(self.nodes):
            end = len(self.nodes) if isinstance(node, Delay) else index
            if not all(0 <= source < end for source in node.sources):
                raise ValueError(f"{node.name} uses a value that is not computed before it")

    def with_nodes(self, changed: dict[int, Node]) -> "Graph":
        nodes = tuple(changed.get(index, node) for index, node in enumerate(self.nodes))
        return replace(self, nodes=nodes)

    @cached_property
    def input(self) -> int:
        return next(index for index, node in enumerate(self.nodes) if type(node) is Input)

    @cached_property
    def tunings(self) -> dict[int, Tuning]:
        return {index: node for index, node in enumerate(self.nodes) if isinstance(node, Tuning)}

    @cached_property
    def consumers(self) -> tuple[tuple[int, ...], ...]:
        users: list[list[int]] = [[] for _ in self.nodes]
        for index, node in enumerate(self.nodes):
            for source in dict.fromkeys(node.sources):
                users[source].append(index)
        return tuple(map(tuple, users))

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The strongly connected components, sources first: a feedback loop, or one node."""
        from graphlib import TopologicalSorter

        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        size = len(self.nodes)
        edges = [(user, source) for user, node in enumerate(self.nodes) for source in node.sources]
        users, sources = np.array(edges, dtype=np.int32).reshape(-1, 2).T
        links = coo_array((np.ones(len(edges)), (users, sources)), shape=(size, size))
        labels = connected_components(links, connection="strong")[1].tolist()
        members: dict[int, list[int]] = {}
        for index, label in enumerate(labels):
            members.setdefault(label, []).append(index)
        order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(members, ()))
        for user, source in edges:
            if labels[user] != labels[source]:
                order.add(labels[user], labels[source])
        return tuple(tuple(members[label]) for label in order.static_order())

    @cached_property
    def loop_of(self) -> dict[int, tuple[int, ...]]:
        """For each node that lies on a feedback loop, the nodes of that loop."""
        return {index: group for group in self.groups if len(group) > 1 for index in group}

    @cached_property
    def frac_bits(self) -> tuple[int, ...]:
        """The fractional bits of each node's exact value: its code is value * 2**frac_bits."""
        known: list[int | None] = [None] * len(self.nodes)
        for group in self.groups:
            for _ in range(len(group) + 1):
                before = [known[index] for index in group]
                for index in group:
                    known[index] = _frac_bits(self.nodes[index], known)
                if len(group) == 1 or before == [known[index] for index in group]:
                    break
            else:
                raise ValueError(f"the loop through {self.nodes[group[0]].name} needs a rounding")
            for index in group:
                known[index] = known[index] or 0
        return tuple(bits or 0 for bits in known)


def _frac_bits(node: Node, known: list[int | None]) -> int | None:
    """None stands for a value in a loop that no input has reached yet."""
    match node:
        case Input() | Limit():
            return node.format.frac_bits
        case Sum():
            parts = [frac_bits_of(node.offset)] if node.offset else []
            for source, coefficient in node.terms:
                if (bits := known[source]) is not None:
                    parts.append(bits + frac_bits_of(coefficient))
            return max(parts, default=None)
        case Multiply():
            left, right = known[node.left], known[node.right]
            return None if left is None or right is None else left + right
        case Round(frac_bits=int(kept)):
            bits = known[node.source]
            return None if bits is None else min(kept, bits)
        case _:
            return known[node.source]
