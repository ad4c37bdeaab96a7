"""Sections whose taps are the numerator's own coefficients. Each returns its output's node."""

import math
from dataclasses import dataclass
from fractions import Fraction

from hwgen.filters.iir.section_forms import Section
from hwgen.graph.builder import GraphBuilder

Terms = list[tuple[int, float]]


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
class Place:
    """Where in the cascade a section is built: between the lines `x` and `y`."""

    builder: GraphBuilder
    name: str
    x: DelayLine
    y: DelayLine
    is_last: bool

    def sum(self, name: str, terms: Terms) -> int:
        return self.builder.sum(f"{self.name}_{name}", terms)

    def rounded(self, name: str, terms: Terms) -> int:
        return self.builder.round(f"{self.name}_{name}", self.sum(f"{name}_acc", terms))

    def delay(self, name: str) -> int:
        return self.builder.delay(f"{self.name}_{name}")

    def output(self, terms: Terms, *, is_fed_back: bool) -> int:
        """The sum of `terms`, rounded unless the core's own output rounding can serve."""
        total = self.sum("acc", terms)
        if self.is_last and not is_fed_back:
            return total
        return self.builder.round(f"{self.name}_y", total)

    def pre_added(self, terms: Terms) -> Terms:
        """Taps whose weights differ only by sign and shift are added first, to share a product."""
        alike: dict[float, Terms] = {}
        for source, weight in terms:
            alike.setdefault(abs(math.frexp(weight)[0]), []).append((source, weight))
        shared = []
        for mantissa, group in alike.items():
            if len(group) > 1 and mantissa not in (0, 0.5):
                unit = min((weight for _, weight in group), key=abs)
                ratios = [(source, Fraction(weight) / Fraction(unit)) for source, weight in group]
                group = [(self.builder.sum(f"{self.name}_pre", ratios), unit)]
            shared += group
        return shared


def _forward(place: Place, section: Section) -> Terms:
    x = place.x
    return place.pre_added(list(zip((x.now, x.one_ago, x.two_ago), section.taps, strict=True)))


def _both_ways(place: Place, section: Section) -> Terms:
    a1, a2 = section.feedback
    return [*_forward(place, section), (place.y.one_ago, -a1), (place.y.two_ago, -a2)]


def direct_form_1(place: Place, section: Section) -> int:
    return place.output(_both_ways(place, section), is_fed_back=any(section.feedback))


def error_feedback(place: Place, section: Section) -> int:
    """Direct form I, with the bits that its rounding drops fed back.

    The weights are the integers nearest to the feedback's own, so the error passes zeros that lie
    near the poles and take most of their gain away.
    """
    weights = [float(-round(value)) for value in section.feedback]
    if not any(weights):
        return direct_form_1(place, section)
    dropped = DelayLine(place.builder, f"{place.name}_dropped")
    fed_back = zip((dropped.one_ago, dropped.two_ago), weights, strict=True)
    total = place.sum("acc", [*_both_ways(place, section), *fed_back])
    rounded = place.builder.round(f"{place.name}_y", total)
    dropped.drive(place.sum("dropped", [(total, 1), (rounded, -1)]))
    return rounded


def transposed_form_2(place: Place, section: Section) -> int:
    x, b, a = place.x.now, section.taps, section.words[3:]
    order = max((k for k in (1, 2) if b[k] or a[k]), default=0)
    states = [place.delay(f"state{k + 1}") for k in range(order)]
    carried = [[(state, 1.0)] for state in states] + [[]]
    y = place.output([(x, b[0]), *carried[0]], is_fed_back=any(section.feedback))
    for k, state in enumerate(states, start=1):
        place.builder.close(state, place.sum(f"next{k}", [(x, b[k]), (y, -a[k]), *carried[k]]))
    return y


def state_space(place: Place, section: Section) -> int:
    """The numerator drives the first of two states, and the second is the output.

    Complex poles s +- jw have the normal form, whose state matrix [[s, -w], [w, s]] is a rotation.
    The second state is computed one sample ahead, so that the section adds no delay. Real poles
    have a triangular matrix.
    """
    p1, p2 = section.feedback
    y, held = place.y, place.delay("state1")
    terms = [*_forward(place, section), (held, p1)]
    if section.form.basis == "coupled":
        first = place.rounded("state", [*terms, (y.two_ago, -p2)])
        second = [(first, p2), (y.one_ago, p1)]
    else:
        first = place.rounded("state", terms)
        second = [(first, 1), (y.one_ago, p2)]
    place.builder.close(held, first)
    return place.output(second, is_fed_back=True) if p2 else first
