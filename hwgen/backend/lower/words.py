"""The graph under construction during lowering, with the range and the timing of each word."""

import heapq
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from hwgen.analysis.bounds.interval import Interval
from hwgen.fixed.format import frac_bits_of, power_of_two
from hwgen.graph.graph import node_frac_bits
from hwgen.graph.nodes import (
    AnyNode,
    Compress,
    LoweredNode,
    Multiply,
    Pick,
    Residue,
    Round,
    Sum,
    Term,
)

_ONE = Fraction(1)

Parts = list[Term]
"""Words that add up to a value."""


class _Form(NamedTuple):
    """A word as a linear combination of words whose ranges are known."""

    weights: dict[int, Fraction]
    offset: Fraction = Fraction(0)


def times(term: Term, factor: Fraction) -> Term:
    return Term(term.source, term.coefficient * factor)


class Words:
    """A `Term` whose coefficient is a signed power of two stands for a word that costs nothing."""

    def __init__(self, is_carry_save: bool) -> None:
        self.is_carry_save = is_carry_save
        self.nodes: list[LoweredNode] = []
        self.ranges: list[Interval] = []
        self.frac_bits: list[int] = []
        self.arrival: list[int] = []
        """The adders in series before each word."""
        self.adders = 0
        self._forms: list[_Form] = []

    def add(
        self,
        node: LoweredNode,
        bounds: Interval,
        frac_bits: int,
        arrival: int,
        form: _Form | None = None,
    ) -> int:
        index = len(self.nodes)
        self.nodes.append(node)
        self.ranges.append(bounds.on_grid(frac_bits))
        self.frac_bits.append(frac_bits)
        self.arrival.append(arrival)
        self._forms.append(form or _Form({index: _ONE}))
        return index

    def linear(
        self,
        name: str,
        terms: Iterable[Term],
        offset: Fraction = Fraction(0),
        kind: type[Sum] = Sum,
    ) -> int:
        """One adder, negation, shift or constant multiplier, with its exact range."""
        node = kind(name, tuple(terms), offset)
        form = self._form_of(node.terms, offset)
        offset = form.offset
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

    def total(self, name: str, terms: Iterable[Term]) -> Parts:
        """The sum as one word; in carry-save arithmetic, as at most two."""
        return self._reduce(name, terms, 2 if self.is_carry_save else 1)

    def resolved(self, name: str, terms: Iterable[Term]) -> Term:
        return self._reduce(name, terms, 1)[0]

    def _reduce(self, name: str, terms: Iterable[Term], count: int) -> Parts:
        """A tree of adders. Early words are added first, and among those the small ones."""

        def ranked(term: Term) -> tuple[int, Fraction, Term]:
            size = self.ranges[term.source].magnitude * abs(term.coefficient)
            return self.arrival[term.source], size, term

        heap = sorted(map(ranked, terms))
        while len(heap) > count:
            group = [heapq.heappop(heap)[2] for _ in range(count + 1)]
            # -a - b is -(a + b): the sign rides along until an adder absorbs it.
            sign = _ONE if sum(term.coefficient > 0 for term in group) >= count else -_ONE
            group = [times(term, sign) for term in group]
            label = f"{name}_part" if heap else name
            parts = self._compress(label, group) if count == 2 else self._added(label, group)
            for part in parts:
                heapq.heappush(heap, ranked(times(part, sign)))
        return [term for _, _, term in heap]

    def _added(self, name: str, pair: Parts) -> Parts:
        return [Term(self.linear(name, pair), _ONE)]

    def _compress(self, name: str, three: Parts) -> Parts:
        terms = tuple(sorted(three, key=lambda term: term.coefficient < 0))
        top = max(
            power_of_two(self.ranges[s].bits(self.frac_bits[s]) - 1 - self.frac_bits[s]) * abs(c)
            for s, c in terms
        )
        arrival = max(self.arrival[source] for source, _ in terms) + 1

        def add(node: Compress, form: _Form | None = None) -> int:
            frac_bits = node_frac_bits(node, self.frac_bits) or 0
            bounds = Interval(-top, top - power_of_two(-frac_bits))
            return self.add(node, bounds, frac_bits, arrival, form)

        sums = Compress(f"{name}_sum", terms, is_carry=False)
        low = Term(add(sums), -_ONE if sums.subtracts else _ONE)
        halves = (times(term, _ONE / 2) for term in (*terms, times(low, -_ONE)))
        carries = add(Compress(f"{name}_carry", terms, is_carry=True), self._form_of(halves))
        self.adders += 1
        return [low, Term(carries, 2 * _ONE)]

    def _form_of(self, terms: Iterable[Term], offset: Fraction = Fraction(0)) -> _Form:
        weights: dict[int, Fraction] = {}
        for source, coefficient in terms:
            offset += coefficient * self._forms[source].offset
            for atom, weight in self._forms[source].weights.items():
                weights[atom] = weights.get(atom, 0) + coefficient * weight
        return _Form({atom: weight for atom, weight in weights.items() if weight}, offset)

    def residue(self, name: str, whole: int, truncated: int) -> int:
        """The bits of `whole` that `truncated` lacks."""
        frac_bits, step = self.frac_bits[whole], power_of_two(-self.frac_bits[truncated])
        node = Residue(name, (Term(whole, _ONE), Term(truncated, -_ONE)))
        bounds = Interval(Fraction(0), step - power_of_two(-frac_bits))
        return self.add(node, bounds, frac_bits, self.arrival[whole])

    def word(self, name: str, term: Term) -> int:
        return term.source if term.coefficient == 1 else self.linear(name, [term])

    def bound(self, term: Term, bounds: Interval) -> None:
        """Use what analysis proved of a value, which can be tighter than its parts suggest."""
        index = term.source
        known = bounds.scaled(1 / term.coefficient) & self.ranges[index]
        self.ranges[index] = known.on_grid(self.frac_bits[index])
        if len(self._forms[index].weights) > 1:
            self._forms[index] = _Form({index: _ONE})


def all_times(parts: Parts, factor: Fraction) -> Parts:
    return [times(part, factor) for part in parts]


def is_power_of_two(value: Fraction) -> bool:
    """Of either sign."""
    return abs(value.numerator).bit_count() == 1


def is_multiplier(node: AnyNode) -> bool:
    if isinstance(node, Sum) and not isinstance(node, Pick):
        return not all(is_power_of_two(coefficient) for _, coefficient in node.terms)
    return isinstance(node, Multiply)


def is_adder(node: AnyNode) -> bool:
    if not isinstance(node, Sum) or isinstance(node, Residue) or not node.terms:
        return False
    if is_multiplier(node):
        return False
    return len(node.terms) > 1 or node.offset != 0 or node.terms[0].coefficient < 0
