"""The graph under construction during lowering, with the range and the timing of each word."""

import heapq
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from hwgen.analysis.interval import Interval
from hwgen.fixed.format import frac_bits_of
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import node_frac_bits
from hwgen.graph.nodes import Multiply, Node, Round, Sum, Term

_ONE = Fraction(1)


class _Form(NamedTuple):
    """A word as a linear combination of words whose ranges are known."""

    weights: dict[int, Fraction]
    offset: Fraction = Fraction(0)


def times(term: Term, factor: Fraction) -> Term:
    return Term(term.source, term.coefficient * factor)


class Words:
    """A `Term` whose coefficient is a signed power of two stands for a word that costs nothing."""

    def __init__(self) -> None:
        self.builder = GraphBuilder()
        self.ranges: list[Interval] = []
        self.frac_bits: list[int] = []
        self.arrival: list[int] = []
        """The adders in series before each word."""
        self.adders = 0
        self._forms: list[_Form] = []

    def add(
        self, node: Node, bounds: Interval, frac_bits: int, arrival: int, form: _Form | None = None
    ) -> int:
        index = self.builder.add(node)
        self.ranges.append(bounds.on_grid(frac_bits))
        self.frac_bits.append(frac_bits)
        self.arrival.append(arrival)
        self._forms.append(form or _Form({index: _ONE}))
        return index

    def linear(self, name: str, terms: Iterable[Term], offset: Fraction = Fraction(0)) -> int:
        """One adder, negation, shift or constant multiplier, with its exact range."""
        node = Sum(name, tuple(terms), offset)
        weights: dict[int, Fraction] = {}
        for source, coefficient in node.terms:
            offset += coefficient * self._forms[source].offset
            for atom, weight in self._forms[source].weights.items():
                weights[atom] = weights.get(atom, 0) + coefficient * weight
        form = _Form({atom: weight for atom, weight in weights.items() if weight}, offset)
        parts = (self.ranges[atom].scaled(weight) for atom, weight in form.weights.items())
        bounds = sum(parts, Interval.point(offset))
        arrival = max((self.arrival[s] for s in node.sources), default=0) + is_adder(node)
        self.adders += is_adder(node)
        frac_bits = node_frac_bits(node, self.frac_bits) or 0
        index = self.add(node, bounds, frac_bits, arrival, form)
        needs = [self.frac_bits[a] + frac_bits_of(weight) for a, weight in form.weights.items()]
        needed = max(needs + ([frac_bits_of(offset)] if offset else []), default=frac_bits)
        if needed < frac_bits:
            # As in (3x + x) / 4: the low bits are always zero.
            return self.add(Round(name, index, needed), bounds, needed, arrival, form)
        return index

    def total(self, name: str, terms: Iterable[Term]) -> Term:
        """A tree of adders. Early words are added first, and among those the small ones."""

        def ranked(term: Term) -> tuple[int, Fraction, Term]:
            size = self.ranges[term.source].magnitude * abs(term.coefficient)
            return self.arrival[term.source], size, term

        heap = sorted(map(ranked, terms))
        while len(heap) > 1:
            pair = heapq.heappop(heap)[2], heapq.heappop(heap)[2]
            # -a - b is -(a + b): the sign rides along until an adder absorbs it.
            sign = _ONE if any(term.coefficient > 0 for term in pair) else -_ONE
            label = f"{name}_part" if heap else name
            node = self.linear(label, (times(term, sign) for term in pair))
            heapq.heappush(heap, ranked(Term(node, sign)))
        return heap[0][2]

    def word(self, name: str, term: Term) -> int:
        return term.source if term.coefficient == 1 else self.linear(name, [term])

    def bound(self, term: Term, bounds: Interval) -> None:
        """Use what analysis proved of a value, which can be tighter than its parts suggest."""
        index = term.source
        known = bounds.scaled(1 / term.coefficient) & self.ranges[index]
        self.ranges[index] = known.on_grid(self.frac_bits[index])
        if len(self._forms[index].weights) > 1:
            self._forms[index] = _Form({index: _ONE})


def is_power_of_two(value: Fraction) -> bool:
    """Of either sign."""
    return abs(value.numerator).bit_count() == 1


def is_multiplier(node: Node) -> bool:
    if isinstance(node, Sum):
        return not all(is_power_of_two(coefficient) for _, coefficient in node.terms)
    return isinstance(node, Multiply)


def is_adder(node: Node) -> bool:
    if not isinstance(node, Sum) or not node.terms or is_multiplier(node):
        return False
    return len(node.terms) > 1 or node.offset != 0 or node.terms[0].coefficient < 0
