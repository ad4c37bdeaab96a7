"""Lowering: the same values, from operations that are each one piece of hardware."""

from dataclasses import dataclass, replace
from fractions import Fraction

from hwgen.analysis.interval import Interval
from hwgen.analysis.wordlength import SizedGraph
from hwgen.fixed.arithmetic import Overflow, Rounding, to_code
from hwgen.fixed.format import frac_bits_of, power_of_two
from hwgen.graph.builder import reconnect
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, Input, Limit, Multiply, Node, Round, Sum, Term
from hwgen.hdl import products
from hwgen.hdl.products import NetworkSearch, fundamental
from hwgen.hdl.proof import prove_sums
from hwgen.hdl.words import Words, is_multiplier, is_power_of_two, times
from hwgen.shiftadd.network import AdderGraph

_ONE = Fraction(1)
_LOOP_LEAD = 1 << 20


@dataclass(frozen=True, eq=False)
class Lowered:
    """Each `Sum` is one adder, a shift or a constant multiplier; no `Round` has a bias."""

    graph: Graph
    ranges: tuple[Interval, ...]
    networks: tuple[AdderGraph, ...]
    adders: int
    """Those of the coefficients and of the structure, but not of rounding."""
    structural_adders: int

    @property
    def multipliers(self) -> int:
        return sum(map(is_multiplier, self.graph.nodes))


def lower(sized: SizedGraph, search: NetworkSearch | None) -> Lowered:
    """With no `search`, constant products are left to multipliers."""
    return _Lowering(sized, search).run()


class _Lowering:
    def __init__(self, sized: SizedGraph, search: NetworkSearch | None) -> None:
        self.sized, self.graph, self.search = sized, sized.graph, search
        self.words = Words()
        self.done: dict[int, Term] = {}
        self.shared = products.shared_multiples(self.graph, always=search is None)
        self.multiples: dict[int, dict[int, int]] = {}
        self.networks: list[AdderGraph] = []
        self.rounding_adders = 0

    def run(self) -> Lowered:
        words, nodes = self.words, self.graph.nodes
        for rank, group in enumerate(self.graph.groups):
            feedback = {i: n for i in group if len(group) > 1 and isinstance(n := nodes[i], Delay)}
            for index, delay in feedback.items():
                self._open_feedback(index, delay, rank)
            for index in group:
                if index not in feedback:
                    self.done[index] = self._lower(index, nodes[index])
                    words.bound(self.done[index], self.sized.ranges[index])
            for index, delay in feedback.items():
                word, sign = self.done[index]
                source = words.word(f"{delay.name}_next", times(self.done[delay.source], sign))
                words.builder.close(word, source)
        graph = Graph(tuple(words.builder.nodes), self.done[self.graph.output].source)
        prove_sums(self.graph, graph, self.done)
        sums = (node for node in nodes if isinstance(node, Sum) and node.terms)
        structural = sum(len(node.terms) - (not node.offset) for node in sums)
        adders = words.adders - self.rounding_adders
        return Lowered(graph, tuple(words.ranges), tuple(self.networks), adders, structural)

    def _open_feedback(self, index: int, delay: Delay, rank: int) -> None:
        sign = self._natural_sign(delay.source)
        # Feedback counts as later than all that enters the loop, so it meets the fewest adders.
        bounds, frac_bits = self.sized.ranges[index].scaled(sign), self.graph.frac_bits[index]
        word = self.words.add(delay, bounds, frac_bits, rank * _LOOP_LEAD)
        self.done[index] = Term(word, sign)

    def _natural_sign(self, index: int) -> Fraction:
        """A state that is a sum of negative terms is stored negated, which saves an adder."""
        node = self.graph.nodes[index]
        while isinstance(node, Delay):
            node = self.graph.nodes[node.source]
        is_negative = isinstance(node, Sum) and all(c < 0 for _, c in node.terms)
        return -_ONE if is_negative else _ONE

    def _lower(self, index: int, node: Node) -> Term:
        words, bounds = self.words, self.sized.ranges[index]
        if isinstance(node, Sum):
            return self._sum(index, node)
        if isinstance(node, Delay):
            source, factor = self.done[node.source]
            held = words.ranges[source].with_zero()
            delay = replace(node, source=source)
            word = words.add(delay, held, words.frac_bits[source], words.arrival[source])
            return Term(word, factor)
        if isinstance(node, Round):
            return self._round(index, node)
        sources = {s: words.word(self.graph.nodes[s].name, self.done[s]) for s in node.sources}
        if isinstance(node, Limit) and self.sized.ranges[node.source] in bounds:
            node = replace(node, mode=Overflow.WRAP)
        if isinstance(node, Multiply):
            frac_bits = sum(words.frac_bits[sources[source]] for source in node.sources)
        else:
            frac_bits = node.format.frac_bits
        arrival = max((words.arrival[word] for word in sources.values()), default=0)
        arrival += not isinstance(node, Input)
        return Term(words.add(reconnect(node, sources), bounds, frac_bits, arrival), _ONE)

    def _round(self, index: int, node: Round) -> Term:
        words, term = self.words, self.done[node.source]
        source_bits = words.frac_bits[term.source] + frac_bits_of(term.coefficient)
        kept, mode, offset = self.graph.frac_bits[index], node.mode, node.bias
        if source_bits <= kept and not offset and index not in self.graph.loop_of:
            return term
        never_ties = bool(offset) and frac_bits_of(offset) > max(source_bits, kept + 1)
        if source_bits > kept and (mode is Rounding.HALF_UP or (mode.is_nearest and never_ties)):
            mode, offset = Rounding.FLOOR, offset + power_of_two(-kept - 1)
            offset = to_code(offset, source_bits, mode) * power_of_two(-source_bits)
        if offset:
            source = words.linear(f"{node.name}_biased", [term], offset)
            self.rounding_adders += 1
        else:
            source = words.word(self.graph.nodes[node.source].name, term)
        arrival = words.arrival[source] + (mode is not Rounding.FLOOR)
        if index not in self.graph.loop_of:
            kept = min(kept, words.frac_bits[source])
        rounding = Round(node.name, source, kept, mode)
        return Term(words.add(rounding, self.sized.ranges[index], kept, arrival), _ONE)

    def _sum(self, index: int, node: Sum) -> Term:
        if not node.terms:
            return Term(self.words.linear(node.name, [], node.offset), _ONE)
        parts: list[Term] = []
        # Feedback gets a network of its own, so that the other products stay out of the loop.
        by_loop: dict[bool, list[Term]] = {False: [], True: []}
        for source, coefficient in node.terms:
            term, odd = times(self.done[source], coefficient), fundamental(coefficient)
            if is_power_of_two(coefficient):
                parts.append(term)
            elif odd in self.shared.get(source, ()):
                parts.append(Term(self._multiples(source)[odd], term.coefficient / odd))
            else:
                by_loop[source in self.graph.loop_of.get(index, ())].append(term)
        for terms in filter(None, by_loop.values()):
            network = self._network(sorted({fundamental(c) for _, c in terms}))
            parts += products.sum_of_products(self.words, node.name, terms, network)
        total = self.words.total(node.name, parts)
        if node.offset:
            return Term(self.words.linear(node.name, [total], node.offset), _ONE)
        return total

    def _multiples(self, source: int) -> dict[int, int]:
        if source not in self.multiples:
            name, word = self.graph.nodes[source].name, self.done[source].source
            wanted = self.shared[source]
            self.multiples[source] = (
                products.multiples(self.words, name, word, self._network(wanted))
                if self.search
                else {
                    odd: self.words.linear(f"{name}_times_{odd}", [Term(word, Fraction(odd))])
                    for odd in wanted
                }
            )
        return self.multiples[source]

    def _network(self, constants: list[int]) -> AdderGraph:
        assert self.search
        self.networks.append(self.search(constants))
        return self.networks[-1]
