"""Two-dimensional filters on line buffers. Row i of a template weights the line i above."""

import math
from collections.abc import Sequence
from fractions import Fraction

from hwgen.filters.common.fir_structures import Products, Terms, direct_sum
from hwgen.fixed.format import Format, frac_bits_of, power_of_two
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.frame import Raster
from hwgen.graph.graph import Graph

Template = Sequence[Sequence[float]]


class ImageStructures:
    """Both keep the pixels, which are narrower than any partial sum, in the line buffers."""

    def __init__(self, port: Format, width: int, height: int, follows_tuser: bool) -> None:
        self._port, self._frame = port, (width, height, follows_tuser)

    def _start(self, rows: int) -> tuple[GraphBuilder, Raster, list[int]]:
        builder = GraphBuilder()
        lines = [builder.input(self._port)]
        raster = Raster(builder, *self._frame)
        for row in range(1, rows):
            lines.append(raster.above(f"x_up{row}", lines[-1]))
        return builder, raster, lines

    def direct(self, kernel: Template) -> Graph:
        """A window of pixels. Those with equal weights, in any symmetry, are added first."""
        builder, raster, lines = self._start(len(kernel))
        window = []
        for row, pixel in enumerate(lines):
            window.append(pixel)
            for column in range(1, len(kernel[row])):
                window.append(raster.left_of(f"x_up{row}_left{column}", window[-1]))
        taps = [tap for row in kernel for tap in row]
        return builder.finish(direct_sum(builder, window, taps), raster.rate)

    def transposed(self, kernel: Template, exact: bool = True) -> Graph:
        """One chain of partial sums along the line, so there are few masks and no window."""
        builder, raster, lines = self._start(len(kernel))
        weigh = Products(builder, exact)
        columns = [
            [term for source, tap in terms for term in weigh(source, tap, column)]
            for column, terms in enumerate(_columns(builder, "x", lines, kernel))
        ]
        return builder.finish(_chain(builder, raster, columns), raster.rate)

    def recursive(self, b: Template, a: Template) -> Graph:
        """Only the first row of `a` is in a loop of one clock; the rest has a line's time."""
        builder, raster, lines = self._start(len(b))
        outputs: list[int] = []
        for row in range(1, len(a)):
            outputs.append(raster.above(f"y_up{row}", (outputs or lines)[-1]))
        fed = _columns(builder, "x", lines, b)
        fed_back = _columns(builder, "y", outputs, [[-tap for tap in row] for row in a[1:]])
        columns: list[Terms] = []
        for column in range(max(len(b[0]), len(a[0]))):
            terms = [t for each in (fed, fed_back) for ts in each[column : column + 1] for t in ts]
            columns.append([(builder.sum(f"column{column}", terms), 1)] if terms else [])
        # The chain ends in a delay, so it can be built after the output that feeds it.
        rest = [*columns[1:]]
        has_chain = any(rest) or any(a[0][1:])
        carried = [(raster.left_of("state1", lines[0]), 1.0)] if has_chain else []
        y = builder.round("y_fed_back", builder.sum("sum0", [*columns[0], *carried]))
        for column, tap in enumerate(a[0][1:]):
            rest[column] = [*rest[column], (y, -tap)] if tap else rest[column]
        if has_chain:
            raster.close(carried[0][0], _chain(builder, raster, rest, first=1))
        if outputs:
            raster.close(outputs[0], y)
        return builder.finish(y, raster.rate)


def _columns(builder: GraphBuilder, name: str, lines: list[int], template: Template) -> list[Terms]:
    """The terms of each column. Lines whose rows are multiples of one pattern are added first,
    which covers symmetric and separable templates."""
    alike: dict[tuple[Fraction, ...], list[tuple[int, Fraction]]] = {}
    for line, row in zip(lines, template, strict=True):
        if any(row):
            factor = _common_factor([Fraction(tap) for tap in row])
            pattern = tuple(Fraction(tap) / factor for tap in row)
            alike.setdefault(pattern, []).append((line, factor))
    columns: list[Terms] = [[] for _ in template[0]] if template else []
    for number, (pattern, members) in enumerate(alike.items()):
        shared = _common_factor([factor for _, factor in members])
        source = builder.sum(f"{name}_pre{number}", [(s, f / shared) for s, f in members])
        for terms, tap in zip(columns, pattern, strict=True):
            terms += [(source, float(tap * shared))] if tap else []
    return columns


def _common_factor(values: list[Fraction]) -> Fraction:
    """It leaves whole numbers with no common divisor, the first of them positive."""
    present = [value for value in values if value]
    step = power_of_two(-max(map(frac_bits_of, present)))
    return (
        math.gcd(*(int(value / step) for value in present)) * step * (1 if present[0] > 0 else -1)
    )


def _chain(builder: GraphBuilder, raster: Raster, columns: list[Terms], first: int = 0) -> int:
    """The sum over k of `columns[k]`, each moved k pixels to the right."""
    carried: Terms = []
    for number in range(len(columns) - 1, 0, -1):
        if terms := [*columns[number], *carried]:
            partial = builder.sum(f"sum{first + number}", terms)
            carried = [(raster.left_of(f"state{first + number}", partial), 1)]
    return builder.sum(f"sum{first}", [*columns[0], *carried])
