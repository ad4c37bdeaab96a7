"""Walks over any directed graph, which is given by a function from a vertex to its neighbours."""

from collections.abc import Callable, Hashable, Iterable
from graphlib import CycleError
from typing import TypeVar

_Vertex = TypeVar("_Vertex", bound=Hashable)


def reachable(
    starts: Iterable[_Vertex], neighbours: Callable[[_Vertex], Iterable[_Vertex]]
) -> set[_Vertex]:
    """Return `starts` and all that they lead to.

    >>> sorted(reachable([12], lambda n: [n // 2]))
    [0, 1, 3, 6, 12]
    """
    found: set[_Vertex] = set()
    pending = list(starts)
    while pending:
        vertex = pending.pop()
        if vertex not in found:
            found.add(vertex)
            pending.extend(neighbours(vertex))
    return found


def topological_order(
    ends: Iterable[_Vertex], sources: Callable[[_Vertex], Iterable[_Vertex]]
) -> list[_Vertex]:
    """Return `ends` and all that they depend on, each vertex after its sources.

    Each comes just before its first use, so few values are alive at once, which `graphlib` does
    not offer. A cycle raises `graphlib.CycleError`.

    >>> topological_order("yz", {"x": "", "y": "x", "w": "", "z": "wy"}.__getitem__)
    ['x', 'y', 'w', 'z']
    """
    ordered: dict[_Vertex, None] = {}
    entered: set[_Vertex] = set()
    pending = list(ends)[::-1]
    while pending:
        vertex = pending[-1]
        if vertex in entered:
            ordered[pending.pop()] = None
            continue
        entered.add(vertex)
        missing = [source for source in sources(vertex) if source not in ordered]
        if not entered.isdisjoint(missing):
            raise CycleError(f"{vertex} depends on itself")
        pending += missing
    return list(ordered)
