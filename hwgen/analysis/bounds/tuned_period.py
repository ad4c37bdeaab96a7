"""The gains of integrators and combs whose period R is set by a port, for every R at once.

A change of R clears every delay, so any run is a series of runs from a reset, each with R held.
Within one, a delay of the slower part is u = z^-R and an integrator is 1 / (1 - z^-1). So each
response is P(u) / (1 - z^-1)^k, where P and k do not depend on R. If P = Q (1 - u)^k, this is Q(u)
times k moving sums of R samples. Their weights are positive and add up to R^k, so the positive and
the negative weights of the response add up to at most those of Q, times R^k.
"""

from collections.abc import Iterable
from fractions import Fraction
from itertools import accumulate, zip_longest

import numpy as np

from hwgen.analysis.bounds.propagation import Unbounded
from hwgen.fixed.arithmetic import Codes
from hwgen.fixed.format import Format
from hwgen.graph import nodes as op
from hwgen.graph.builder import reconnect
from hwgen.graph.graph import Graph
from hwgen.model.golden import Model

Gains = dict[int, tuple[Fraction, Fraction]]
"""For each source, the most that the positive and the negative weights add up to."""
_Responses = dict[tuple[int, int], list[Fraction]]
"""P, with its lowest power first, for each source and each k."""
_ONE = Fraction(1)


def at_longest_period(graph: Graph) -> Graph:
    """Return the graph with its period held at the longest. The nodes keep their places."""
    period, factors = graph.rate.period, graph.rate.factors
    if not period or not factors:
        return graph
    values = {period.steps: factors.most, period.clears_fast: 0, period.clears_slow: 0}
    # The register that remembers the factor would never return to its state after a reset.
    readers = graph.consumers[period.steps]
    values |= {i: factors.most for i in readers if isinstance(graph.nodes[i], op.Delay)}
    return graph.with_nodes(
        {i: op.Sum(graph.nodes[i].name, (), Fraction(value)) for i, value in values.items()}
    )


class TunedPeriod:
    """`linear` are the nodes that pass samples on linearly. Any other is a source, and so is the
    error of each rounding. A graph that the argument above does not cover raises `Unbounded`."""

    def __init__(self, graph: Graph, linear: set[int]) -> None:
        assert graph.rate.period
        assert graph.rate.factors
        self._graph, self._linear, self._period = graph, linear, graph.rate.period
        self._factors = graph.rate.factors.codes
        self._settings = self._control_at_each_factor()
        self._responses: dict[int, _Responses] = {}
        self._scaled: dict[int, tuple[int, Codes]] = {}
        """For each node that is a source times a weight, the source and the weight at each R."""
        self._integrated: set[int] = set()
        self._slowed: set[int] = set()
        for group in graph.groups:
            if group[0] in graph.signal or len(group) > 1:
                self._follow(sorted(group))

    def gains(self, index: int) -> Gains | None:
        """Return a node's gains at the worst R for each source, or None if it has no bound."""
        totals: dict[int, Codes] = {}
        for (node, count), weights in self._responses[index].items():
            for _ in range(count):
                *weights, remainder = accumulate(weights or [Fraction(0)])
                if remainder:
                    return None
            source, scale = self._scaled.get(node, (node, 1))
            growth = np.array(self._factors, object) ** count * scale
            parts = [sum(abs(each) for each in weights if sign * each > 0) for sign in (1, -1)]
            totals[source] = totals.get(source, 0) + np.outer(np.array(parts, object), growth)
        return {s: (Fraction(up.max()), Fraction(down.max())) for s, (up, down) in totals.items()}

    def _control_at_each_factor(self) -> dict[int, Codes]:
        """Return the codes of the nodes that depend on nothing but R."""
        graph, steps = self._graph, self._period.steps
        kept = {steps: 0}
        word = Format(bits=self._factors[-1].bit_length(), frac_bits=0, signed=False)
        nodes: list[op.Node] = [op.Input("factor", word)]
        for index, node in enumerate(graph.nodes):
            is_memoryless = isinstance(node, op.Table | op.Sum | op.Select)
            if is_memoryless and kept.keys() >= set(node.sources):
                kept[index] = len(nodes)
                nodes.append(reconnect(node, kept))
        codes: dict[int, list[Codes]] = {index: [] for index in kept.values()}
        model = Model(Graph(tuple(nodes), len(nodes) - 1))
        model.run(np.array(self._factors), {}, lambda index, each: codes[index].append(each))
        return {old: np.concatenate(codes[new]) for old, new in kept.items()}

    def _follow(self, group: list[int]) -> None:
        graph = self._graph
        if len(group) == 1:
            self._responses[group[0]] = self._of_node(group[0])
            return
        if graph.signal.isdisjoint(group):
            return
        held, *others = group
        delay = graph.nodes[held]
        if not isinstance(delay, op.Delay) or delay.enable is not None:
            raise self._uncovered(held)
        self._require_cleared(held, self._period.clears_fast)
        self._responses[held] = {(held, 0): [_ONE]}
        for index in others:
            self._responses[index] = self._of_node(index)
        added = dict(self._responses[delay.source])
        # Between outputs, a decimator's slow delays hold values that are less than R steps old.
        is_stale = graph.rate.repeats is None and delay.source in self._slowed
        if added.pop((held, 0), None) != [_ONE] or is_stale or not self._linear.issuperset(group):
            raise self._uncovered(held)
        for index in group:
            del self._responses[index]
        self._responses[delay.source] = {(s, count + 1): p for (s, count), p in added.items()}
        self._integrated.add(delay.source)

    def _of_node(self, index: int) -> _Responses:
        node, period = self._graph.nodes[index], self._period
        own: _Responses = {(index, 0): [_ONE]}
        for marked in (self._integrated, self._slowed):
            if not marked.isdisjoint(node.sources):
                marked.add(index)
        if index not in self._linear:
            if isinstance(node, op.Delay):
                raise self._uncovered(index)
            return own
        if isinstance(node, op.Sum | op.Select) and (scaled := self._as_scaled(node)):
            self._scaled[index] = scaled
            return own
        if isinstance(node, op.Sum):
            return _total((self._of_source(source), weight) for source, weight in node.terms)
        if isinstance(node, op.Select) and node.condition in period.clears:
            return self._of_source(node.otherwise)
        if isinstance(node, op.Wrap | op.Boundary):
            return self._of_source(node.source)
        if type(node) is op.Round:
            return self._of_source(node.source) | own
        if isinstance(node, op.Delay) and node.enable == period.slow:
            # An interpolator's slow delay is u at every step only if its source is held.
            if self._graph.rate.repeats is not None and index in self._integrated:
                raise self._uncovered(index)
            self._require_cleared(index, period.clears_slow)
            self._slowed.add(index)
            return {key: [Fraction(0), *p] for key, p in self._of_source(node.source).items()}
        raise self._uncovered(index)

    def _of_source(self, index: int) -> _Responses:
        if index not in self._responses:
            raise self._uncovered(index)
        return self._responses[index]

    def _as_scaled(self, node: op.Sum | op.Select) -> tuple[int, Codes] | None:
        """Return the source and the weights, if the node is a positive multiple of one source."""

        def scaled(index: int) -> tuple[int, Codes] | None:
            if index in self._linear or index not in self._graph.signal:
                return self._scaled.get(index)
            return index, np.full(len(self._factors), _ONE, object)

        if isinstance(node, op.Sum):
            source, weight = node.terms[0]
            found = scaled(source) if len(node.terms) == 1 and weight > 0 else None
            return found and (found[0], found[1] * np.array(weight, object))
        chosen, otherwise = scaled(node.chosen), scaled(node.otherwise)
        if node.condition not in self._settings or not chosen or not otherwise:
            return None
        if chosen[0] != otherwise[0]:
            return None
        return chosen[0], np.where(self._settings[node.condition] < 0, chosen[1], otherwise[1])

    def _require_cleared(self, delay: int, condition: int) -> None:
        nodes = self._graph.nodes
        for reader in (nodes[index] for index in self._graph.consumers[delay]):
            if not isinstance(reader, op.Select) or reader.condition != condition:
                raise self._uncovered(delay)
            zero = nodes[reader.chosen]
            if not isinstance(zero, op.Sum) or zero.terms or zero.offset:
                raise self._uncovered(delay)

    def _uncovered(self, index: int) -> Unbounded:
        name = self._graph.nodes[index].name
        return Unbounded(f"{name} is no part of integrators and combs that a new factor clears")


def _total(parts: Iterable[tuple[_Responses, Fraction]]) -> _Responses:
    total: _Responses = {}
    for responses, weight in parts:
        for key, more in responses.items():
            pairs = zip_longest(total.get(key, []), more, fillvalue=Fraction(0))
            total[key] = [before + weight * each for before, each in pairs]
    return total
