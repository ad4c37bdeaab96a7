"""A cascade of second-order sections as a dataflow graph."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph


class DelayLine:
    """A signal and its past values. Everything that reads them shares one chain of delays."""

    def __init__(self, builder: GraphBuilder, name: str) -> None:
        self._builder = builder
        self.now = -1
        self.one_ago = builder.delay(f"{name}1")
        self.two_ago = builder.delay(f"{name}2", self.one_ago)

    def drive(self, source: int) -> None:
        self.now = source
        self._builder.close(self.one_ago, source)


@dataclass(frozen=True)
class Section:
    name: str
    b: Sequence[float]
    a: Sequence[float]
    is_last: bool

    def output(self, builder: GraphBuilder, terms: list[tuple[int, float]]) -> int:
        """The sum of `terms`, rounded unless the core's own output rounding can serve."""
        total = builder.sum(f"{self.name}_acc", terms)
        if self.is_last and not any(self.a[1:]):
            return total
        return builder.round(f"{self.name}_y", total)


def direct_form_1(builder: GraphBuilder, section: Section, x: DelayLine, y: DelayLine) -> None:
    forward = list(zip((x.now, x.one_ago, x.two_ago), section.b, strict=True))
    feedback = [(y.one_ago, -section.a[1]), (y.two_ago, -section.a[2])]
    y.drive(section.output(builder, _pre_add(builder, section.name, forward) + feedback))


def _pre_add(
    builder: GraphBuilder, name: str, terms: list[tuple[int, float]]
) -> list[tuple[int, float]]:
    """Taps whose weights differ only by sign and shift are added first, to share one product."""
    alike: dict[float, list[tuple[int, float]]] = {}
    for source, weight in terms:
        alike.setdefault(abs(math.frexp(weight)[0]), []).append((source, weight))
    shared = []
    for mantissa, group in alike.items():
        if len(group) > 1 and mantissa not in (0, 0.5):
            unit = min((weight for _, weight in group), key=abs)
            ratios = [(source, Fraction(weight) / Fraction(unit)) for source, weight in group]
            group = [(builder.sum(f"{name}_pre", ratios), unit)]
        shared += group
    return shared


def transposed_form_2(builder: GraphBuilder, section: Section, x: DelayLine, y: DelayLine) -> None:
    name, b, a = section.name, section.b, section.a
    order = max((k for k in (1, 2) if b[k] or a[k]), default=0)
    states = [builder.delay(f"{name}_state{k + 1}") for k in range(order)]
    carried = [[(state, 1.0)] for state in states] + [[]]
    y.drive(section.output(builder, [(x.now, b[0]), *carried[0]]))
    for k, state in enumerate(states, start=1):
        terms = [(x.now, b[k]), (y.now, -a[k]), *carried[k]]
        builder.close(state, builder.sum(f"{name}_next{k}", terms))


SECTION_FORMS: dict[str, Callable[[GraphBuilder, Section, DelayLine, DelayLine], None]] = {
    "direct_form_1": direct_form_1,
    "transposed_form_2": transposed_form_2,
}
"""Each builds one section from its input line, and drives its output line."""


def cascade(sos: Sequence[Sequence[float]], form: str, input_format: Format) -> Graph:
    """`sos` has rows [b0, b1, b2, 1, a1, a2], which the graph computes exactly."""
    builder = GraphBuilder()
    source = builder.input(input_format)
    x = DelayLine(builder, "x")
    x.drive(source)
    for number, row in enumerate(sos, start=1):
        section = Section(f"s{number}", row[:3], row[3:], is_last=number == len(sos))
        y = DelayLine(builder, f"{section.name}_y")
        SECTION_FORMS[form](builder, section, x, y)
        x = y
    return builder.finish(x.now)
