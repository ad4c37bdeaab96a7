"""A graph whose control repeats, unrolled over one period into a time-invariant linear system.

A vertex is a node at a step, numbered `step * len(nodes) + node`, and taken modulo one period.
Only the vertices that an output beat depends on are kept. Delays become the lengths of edges, and
weights are whole numbers, so that all of this is exact.
"""

import heapq
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import assert_never

import numpy as np

from hwgen.analysis.bounds.control_cycle import control_cycle
from hwgen.fixed.arithmetic import Codes
from hwgen.fixed.format import power_of_two
from hwgen.graph import nodes as op
from hwgen.graph.graph import Graph
from hwgen.graph.integer import affine_part
from hwgen.graph.nodes import Node

Edges = list[tuple[int, int]]
"""Each is a distance in vertex numbers, and a weight."""


@dataclass
class Response:
    """Of one vertex to all the earlier values of one node, in whole numbers."""

    unit: Fraction
    positive: int = 0
    negative: int = 0
    squares: int = 0
    steps: int = 0
    """The longest lag."""
    ends: bool = True

    @property
    def peak(self) -> float:
        return float((self.positive + self.negative) * self.unit)


def _only_mixes(graph: Graph) -> bool:
    """Whether control does nothing but multiply the input. The products are then as good as
    inputs, and nothing needs unrolling."""
    steered = [
        node
        for node in (graph.nodes[index] for index in graph.signal)
        if not graph.signal.issuperset(node.sources)
    ]
    mixes = (isinstance(node, op.Multiply) and graph.input in node.sources for node in steered)
    return bool(steered) and all(mixes) and not graph.rate.conditions


class Periodic:
    """A node that is not `linear` is a source, and each linear `Round` adds its error."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.size = graph, len(graph.nodes)
        self.period, self._control = (1, {}) if _only_mixes(graph) else control_cycle(graph)
        self._span = self.period * self.size
        self.linear = {index for index in graph.signal if self._is_linear(graph.nodes[index])}
        for loop in (group for group in graph.groups if len(group) > 1):
            if not any(isinstance(graph.nodes[index], op.Wrap) for index in loop):
                self.linear.difference_update(loop)
            elif not self.linear.issuperset(loop):
                raise ValueError(f"the loop through {graph.nodes[loop[0]].name} is not linear")
        self.rounds = {index for index in self.linear if type(graph.nodes[index]) is op.Round}
        unrounded: dict[int, Node] = {
            i: op.Round("", graph.nodes[i].sources[0]) for i in self.rounds
        }
        exact = graph.with_nodes(unrounded)
        self.frac_bits = exact.frac_bits
        """Of the codes that the weights apply to. A loop with a fractional gain has none."""
        self._lines = self._delay_lines()
        enables = {enable for _, enable, _ in self._lines.values()}
        self._loads = {each: np.flatnonzero(self._holds(each)).tolist() for each in enables}
        sums = (index for index in self.linear if isinstance(graph.nodes[index], op.Sum))
        self._weights = {index: list(affine_part(exact, index).weights) for index in sums}
        self._age = self._ages()
        self.operands = self._unrolled()
        self.users: dict[int, Edges] = {vertex: [] for vertex in self.operands}
        self.vertices: dict[int, list[int]] = defaultdict(list)
        for vertex, edges in self.operands.items():
            self.vertices[vertex % self.size].append(vertex)
            for distance, weight in edges:
                self.users[self.moved(vertex, -distance)].append((distance, weight))
        self.behind_loops = self._unpeeled(self.operands, self.users, 1)
        self._before_loops = self._unpeeled(self.users, self.operands, -1)

    def moved(self, vertex: int, distance: int) -> int:
        return (vertex + distance) % self._span

    def matters_always(self, index: int) -> bool:
        """Whether its vertices stand for all of its steps."""
        return len(self.vertices[index]) == np.count_nonzero(self._age[index] == 0)

    def responses(
        self, targets: Collection[int], optional: Collection[int] = ()
    ) -> dict[int, dict[int, Response]]:
        """For each target vertex, its response to each source and rounding. The `optional` targets
        are there too if that costs nothing, which is when few sources make it best to go forwards.

        With d delays, a response obeys a linear recurrence of order d from period to period. So if
        it ends it does so within d periods, and d more of silence prove it.
        """
        causes = {
            vertex
            for index, vertices in self.vertices.items()
            if index in self.rounds or index not in self.linear
            for vertex in vertices
        }
        last = (len(self._lines) + 2) * self._span
        early, slow = causes & self._before_loops, self.behind_loops.intersection(targets)
        forwards = 0 < len(early) <= len(slow) or self._ends_sooner(early, slow, 2 * last)
        wanted = {*targets, *(optional if forwards else ())}
        found: dict[int, dict[int, Response]] = {target: {} for target in wanted}
        for start in causes if forwards else wanted:
            for vertex, distance, weight in self._spread(start, forwards, 2 * last):
                cause, target = (start, vertex) if forwards else (vertex, start)
                if cause not in causes or target not in wanted:
                    continue
                source, node = cause % self.size, target % self.size
                if not (response := found[target].get(source)):
                    unit = power_of_two(self.frac_bits[source] - self.frac_bits[node])
                    response = found[target][source] = Response(unit)
                response.positive += max(weight, 0)
                response.negative += max(-weight, 0)
                response.squares += weight * weight
                response.steps = max(response.steps, (distance + source - node) // self.size)
                response.ends &= distance < last
        return found

    def _ends_sooner(self, causes: set[int], targets: set[int], horizon: int) -> bool:
        """Whether going forwards is less work even so, by a trial from one vertex each way.
        Where the combs come first, an impulse dies out only in that direction."""
        if not causes or not targets:
            return False
        ahead = self._spread(min(causes), True, horizon)
        behind = islice(
            self._spread(min(targets), False, horizon), 0, None, 1 + len(causes) // len(targets)
        )
        return any(next(ahead, None) is None for _ in behind)

    def _spread(self, start: int, forwards: bool, horizon: int) -> Iterator[tuple[int, int, int]]:
        """Each vertex that an impulse reaches, with its distance and the weight there."""
        links, sign = (self.users, 1) if forwards else (self.operands, -1)
        pending, distances = {0: 1}, [0]
        while distances and (distance := heapq.heappop(distances)) <= horizon:
            if value := pending.pop(distance):
                vertex = (start + sign * distance) % self._span
                yield vertex, distance, value
                for length, weight in links[vertex]:
                    if (further := distance + length) in pending:
                        pending[further] += value * weight
                    else:
                        pending[further] = value * weight
                        heapq.heappush(distances, further)

    def _is_linear(self, node: Node) -> bool:
        """A linear node is taken for a wire, unless `_terms` gives it weights."""
        match node:
            case op.Sum():
                return not node.offset
            case op.Select():
                return node.condition in self._control
            case op.Multiply():
                return node.left in self._control or node.right in self._control
            case op.Delay():
                return node.enable is None or node.enable in self._control
            case op.Input() | op.Field() | op.Quantize() | op.Limit():
                return False
            case op.Table() | op.Guard() | op.Join() | op.Pack():
                return False
            case op.Round() | op.Wrap() | op.Boundary():
                return True
            case _:
                assert_never(node)

    def _holds(self, condition: int | None) -> Codes:
        """At each phase. A condition that does not repeat may always hold."""
        codes = None if condition is None else self._control.get(condition)
        return np.ones(self.period, bool) if codes is None else codes < 0

    def _delay_lines(self) -> dict[int, tuple[int, int | None, int]]:
        """For each linear delay, the head of its line, its enable and its place on the line."""
        lines: dict[int, tuple[int, int | None, int]] = {}
        for index in sorted(self.linear):
            if isinstance(node := self.graph.nodes[index], op.Delay):
                head, enable, place = lines.get(node.source, (node.source, node.enable, 0))
                if enable != node.enable:
                    head, place = node.source, 0
                lines[index] = head, node.enable, place + 1
        return lines

    def _ages(self) -> list[Codes]:
        """For each node and phase, the steps since it can last have changed. A value that is held
        is one vertex, so that it cancels where it should."""
        ages: list[Codes] = []
        phases, repeats = np.arange(self.period), self.graph.rate.repeats
        for index, node in enumerate(self.graph.nodes):
            if index in self._control:
                changes = self._control[index] != np.roll(self._control[index], 1)
            elif isinstance(node, op.Delay):
                changes = np.roll(self._holds(node.enable), 1)
            elif isinstance(node, op.Input):
                is_held = self._holds(repeats) & (repeats in self._control)
                changes = ~np.roll(is_held, 1)
            else:
                changes = np.any([ages[source] == 0 for source in node.sources], axis=0)
            ages.append(phases - np.maximum.accumulate(phases * changes))
        return ages

    def _origin(self, index: int, step: int) -> int | None:
        """The vertex that made a node's value at a step. None for a value that is always zero."""
        while index in self._lines:
            index, enable, place = self._lines[index]
            if not (loads := self._loads[enable]):
                return None
            turn, phase = divmod(step, self.period)
            turns, load = divmod(bisect_left(loads, phase) - place, len(loads))
            step = (turn + turns) * self.period + loads[load]
        phase = step % self.period
        if index in self._control and not self._control[index][phase]:
            return None
        return (step - int(self._age[index][phase])) * self.size + index

    def _terms(self, index: int, phase: int) -> list[tuple[int, int]]:
        node, bits = self.graph.nodes[index], self.frac_bits
        if isinstance(node, op.Multiply):
            factor, signal = node.sources if node.left in self._control else node.sources[::-1]
            return [(signal, int(self._control[factor][phase]))]
        if isinstance(node, op.Select):
            source = node.chosen if self._control[node.condition][phase] < 0 else node.otherwise
            return [(source, 1 << bits[index] - bits[source])]
        return self._weights[index] if isinstance(node, op.Sum) else [(node.sources[0], 1)]

    def _unrolled(self) -> dict[int, Edges]:
        graph, operands = self.graph, dict[int, Edges]()
        emitting = np.flatnonzero(self._holds(graph.rate.emits)).tolist()
        pending = [self._origin(graph.output, phase) for phase in emitting]
        while pending:
            if (found := pending.pop()) is None or (vertex := found % self._span) in operands:
                continue
            (phase, index), edges = divmod(vertex, self.size), operands.setdefault(vertex, [])
            if index in self.linear:
                for source, weight in self._terms(index, phase):
                    if weight and (origin := self._origin(source, phase)) is not None:
                        edges.append((vertex - origin, weight))
                        pending.append(origin)
            elif index not in self._control:
                node = graph.nodes[index]
                phases = range(self.period) if isinstance(node, op.Delay) else [phase]
                pending += [self._origin(s, each) for s in node.sources for each in phases]
        return operands

    def _unpeeled(
        self, before: Mapping[int, Edges], after: Mapping[int, Edges], sign: int
    ) -> set[int]:
        """The vertices on a cycle, and those that follow one."""
        waiting = {vertex: len(edges) for vertex, edges in before.items()}
        ready = [vertex for vertex, count in waiting.items() if not count]
        while ready:
            del waiting[vertex := ready.pop()]
            for distance, _ in after[vertex]:
                waiting[following := self.moved(vertex, sign * distance)] -= 1
                if not waiting[following]:
                    ready.append(following)
        return set(waiting)
