"""Pictures in raster order: where a pixel is, and its neighbours with zeros beyond the edges."""

from dataclasses import replace
from fractions import Fraction

from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.control import above, below, both, either, whole_number
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, LineDelay, Node, Select, SideBand, Sum, Term
from hwgen.graph.rate import FRAME_START, Frame, Rate


class Raster:
    """Counts pixels from a reset and, if it `follows_tuser`, from each beat that has that bit."""

    def __init__(self, builder: GraphBuilder, width: int, height: int, follows_tuser: bool) -> None:
        self._builder, self._width, self._start = builder, width, None
        self._zero = builder.constant("zero", 0)
        if follows_tuser:
            port = builder.add(SideBand(FRAME_START, Format(bits=1, frac_bits=0, signed=False)))
            self._start = builder.sum("restarts", [(port, -1)])
        self._first_column, line_ends = self._count("column", width, None)
        self._first_row, _ = self._count("row", height, line_ends)
        frame_starts = both(builder, "frame_starts", self._first_row, self._first_column)
        self.rate = Rate(frame=Frame(width, height, line_ends, frame_starts))

    def _count(self, name: str, period: int, enable: int | None) -> tuple[int, int]:
        """Whether it is at its first and at its last value. A restart comes last in each path."""
        builder, zero = self._builder, self._zero
        value = builder.delay(name)
        is_first = below(builder, f"{name}_is_zero", value, 1)
        is_last = above(builder, f"{name}_is_last", value, period - 2)
        following = builder.sum(f"{name}_plus_one", [(value, 1)], 1)
        if period.bit_count() > 1:
            following = builder.select(f"{name}_then", is_last, zero, following)
        if enable is not None:
            following = builder.select(f"{name}_moved", enable, following, value)
        if (start := self._start) is not None:
            second = builder.constant("one", 1) if enable is None else zero
            following = builder.select(f"{name}_restarted", start, second, following)
            is_first = either(builder, f"{name}_is_first", start, is_first)
            is_last = builder.select(f"{name}_ends", start, zero, is_last)
        builder.close(value, whole_number(builder, f"{name}_next", following, period - 1))
        return is_first, is_last

    def left_of(self, name: str, source: int) -> int:
        """`source` one pixel to the left."""
        held = self._builder.delay(f"held_{name}", source)
        return self._builder.select(name, self._first_column, self._zero, held)

    def above(self, name: str, source: int) -> int:
        """`source` one line up."""
        line = self._builder.add(LineDelay(f"line_{name}", source, length=self._width))
        return self._builder.select(name, self._first_row, self._zero, line)

    def close(self, neighbour: int, source: int) -> None:
        """For feedback: gives a result of `left_of` or `above` its true source."""
        nodes = self._builder.nodes
        line = nodes[delay := nodes[neighbour].sources[-1]]
        assert isinstance(line, Delay)
        nodes[delay] = replace(line, source=source)


def unmasked(graph: Graph) -> Graph:
    """The linear filter that a picture meets away from its edges. The nodes keep their places.

    Near an edge each word is the same sum with some terms left out. So a bound that holds here,
    for sources whose ranges include zero, holds there.
    """
    if not graph.rate.frame:
        return graph
    wires: dict[int, Node] = {
        index: Sum(node.name, (Term(node.otherwise, Fraction(1)),))
        for index in graph.signal
        if isinstance(node := graph.nodes[index], Select)
    }
    return graph.with_nodes(wires) if wires else graph


def reach(graph: Graph) -> tuple[int, int]:
    """The most lines, and the most pixels of a line, that a path spans without going round."""
    spans: dict[int, tuple[int, int]] = {}
    for index in sorted(graph.signal):
        node = graph.nodes[index]
        before = [spans.get(source, (0, 0)) for source in node.sources] or [(0, 0)]
        rows, columns = map(max, zip(*before, strict=True))
        is_line = isinstance(node, LineDelay)
        spans[index] = rows + is_line, columns + (isinstance(node, Delay) and not is_line)
    rows, columns = map(max, zip(*spans.values(), strict=True))
    return rows, columns
