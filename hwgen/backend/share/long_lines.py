"""Delay lines that are read only at their ends, as RAM."""

from functools import cache

from hwgen.backend.share.rewrite import Rewrite
from hwgen.graph.nodes import Delay, Ring


def ring_lines(rewrite: Rewrite) -> None:
    """Before interleaving, which then moves the counter once a round and leaves the ring alone."""
    nodes, live = rewrite.nodes, sorted(rewrite.live())
    readers: dict[int, list[int]] = {index: [] for index in live}
    for index in live:
        for source in nodes[index].sources:
            readers[source].append(index)
    plain = {
        index
        for index in rewrite.graph.signal.intersection(live).difference(rewrite.graph.loop_of)
        if type(node := nodes[index]) is Delay and node.enable is None
    }
    inner = {i for i in plain if len(readers[i]) == 1 and readers[i][0] in plain}

    @cache
    def address(length: int) -> int:
        place = rewrite.counter("line_place", length).value
        if rewrite.channels == 1:
            return place
        terms = [(place, rewrite.channels), (rewrite.channel.value, 1)]
        return rewrite.builder.sum("line_address", terms)

    for end in sorted(plain - inner):
        head, length = nodes[end].sources[0], 1
        while head in inner:
            head, length = nodes[head].sources[0], length + 1
        if length > 1:
            depth = length * rewrite.channels
            nodes[end] = Ring(nodes[end].name, head, where=address(length), depth=depth)
