"""Line delays as RAM."""

from functools import cache

from hwgen.backend.share.rewrite import Rewrite
from hwgen.graph.nodes import LineDelay, Ring


def store_lines(rewrite: Rewrite) -> None:
    """The address runs free of the picture's own counters, so a restart cannot make a read meet
    a write. Interleaved channels only make a line longer."""

    @cache
    def address(depth: int) -> int:
        return rewrite.counter("line_place", depth).value

    for index, node in enumerate(rewrite.graph.nodes):
        if isinstance(node, LineDelay):
            depth = node.length * rewrite.channels
            rewrite.nodes[index] = Ring(
                node.name, node.source, where=address(depth), depth=depth, is_cleared=False
            )
