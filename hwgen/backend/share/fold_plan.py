"""Folding, first part: which product runs on which shared multiplier, and in what order.

A multiplier with its accumulator is a lane. All of a lane's products for one step lie within as
many clocks as steps are apart, so two steps never want it at once, whenever they come.
"""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.backend.lower.products import fundamental
from hwgen.backend.lower.words import is_power_of_two
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, Multiply, Operand, Slot, Sum, Term


class Tap(NamedTuple):
    """A node as a place on a delay line."""

    head: int
    enable: int | None
    age: int


class Job(NamedTuple):
    """Some or all of the products of one node."""

    node: int
    slots: tuple[Slot, ...]
    lane: int = 0


@dataclass(frozen=True)
class FoldPlan:
    jobs: tuple[Job, ...]
    rest: tuple[tuple[int, tuple[Term, ...]], ...]
    """For each sum that has jobs, the terms that stay with adders and multipliers of their own."""
    multipliers: int


def taps_of(graph: Graph) -> dict[int, Tap]:
    taps: dict[int, Tap] = {}
    for start in range(len(graph.nodes)):
        chain, index = [], start
        while type(node := graph.nodes[index]) is Delay and index not in taps:
            taps[index] = Tap(node.source, node.enable, 1)
            chain.append(index)
            index = node.source
        for index in reversed(chain):
            before = taps.get(taps[index].head)
            if before and before.enable == taps[index].enable:
                taps[index] = before._replace(age=before.age + 1)
    return taps


def fold_plans(sized: SizedGraph, interval: int) -> list[FoldPlan]:
    """The fewest multipliers first. Not all of them can be scheduled."""
    plans: dict[FoldPlan, None] = {}
    for shares_feedback in (True, False) if sized.graph.loop_of else (True,):
        for takes_shifts in (True, False):
            work = _Work(sized, shares_feedback, takes_shifts)
            total = sum(len(job.slots) for job in work.jobs)
            for room in _rooms(total, interval) if total else ():
                plans.update({work.plan(room, splits): None for splits in (False, True)})
    return sorted(plans, key=lambda plan: plan.multipliers)


def _rooms(total: int, interval: int) -> Iterator[int]:
    """Clocks to fill in each lane. What is left over lets a sum wait for the one before it."""
    yield interval
    lanes = -(-total // interval)
    while lanes <= total:
        yield -(-total // lanes)
        lanes += 1 + lanes // 4


class _Work:
    """The products of a graph. Taps whose coefficient is a mere shift may take a slot too, which
    saves an adder and lets their delay line move to RAM."""

    def __init__(self, sized: SizedGraph, shares_feedback: bool, takes_shifts: bool) -> None:
        self._sized, self._graph = sized, sized.graph
        self._shares_feedback, self._takes_shifts = shares_feedback, takes_shifts
        graph = sized.graph
        self._taps = taps_of(graph)
        self._heads = {tap.head for tap in self._taps.values()}
        # Whether a beat repeats is decided in the clock in which it arrives.
        self._at_once = graph.upstream([] if graph.rate.repeats is None else [graph.rate.repeats])
        self._rest: dict[int, tuple[Term, ...]] = {}
        self._absorbed: set[int] = set()
        jobs = [self._job(i) for group in reversed(graph.groups) for i in reversed(group)]
        self.jobs = self._by_depth({job.node: job for job in reversed(jobs) if job.slots})
        folded = {job.node for job in self.jobs} | self._absorbed
        self._own_multipliers = own_multipliers(graph, folded, self._rest)

    def plan(self, room: int, splits: bool) -> FoldPlan:
        placed, lane, free = [], 0, room
        for node, slots, _ in self.jobs:
            while slots:
                if not free or (free < len(slots) <= room and not splits):
                    lane, free = lane + 1, room
                placed.append(Job(node, slots[:free], lane))
                slots, free = slots[free:], max(free - len(slots), 0)
        return FoldPlan(tuple(placed), tuple(self._rest.items()), lane + 1 + self._own_multipliers)

    def _job(self, index: int) -> Job:
        graph, node = self._graph, self._graph.nodes[index]
        if index in self._at_once or index in self._absorbed or self._is_pre_adder(index):
            return Job(index, ())
        if isinstance(node, Multiply) and not self._is_kept_feedback(index, index):
            return Job(index, tuple(self._signal_product(node, Fraction(1))))
        slots: list[Slot] = []
        rest = []
        for source, coefficient in node.terms if isinstance(node, Sum) else ():
            inner, is_shift = graph.nodes[source], is_power_of_two(coefficient)
            is_tap = source in self._taps or source in self._heads or self._is_pre_adder(source)
            is_private = len(graph.consumers[source]) == 1 and source not in self._at_once
            if self._is_kept_feedback(index, source):
                rest.append(Term(source, coefficient))
            elif isinstance(inner, Multiply) and is_private and is_shift and coefficient > 0:
                self._absorbed.add(source)
                slots += self._signal_product(inner, coefficient)
            elif not is_shift or (self._takes_shifts and is_tap and source in graph.signal):
                slots += self._slots(source, coefficient)
            else:
                rest.append(Term(source, coefficient))
        if slots:
            self._rest[index] = tuple(rest)
        # The newest samples come last, which keeps a loop short.
        return Job(index, tuple(sorted(slots, key=self._youngest, reverse=True)))

    def _youngest(self, slot: Slot) -> int:
        return min(self._taps[s].age if s in self._taps else 0 for s, _ in slot.operands)

    def _is_kept_feedback(self, index: int, source: int) -> bool:
        return not self._shares_feedback and source in self._graph.loop_of.get(index, ())

    def _is_pre_adder(self, index: int) -> bool:
        node = self._graph.nodes[index]
        if not isinstance(node, Sum) or node.offset or index in self._graph.loop_of:
            return False
        heads = {self._taps[s].head if s in self._taps else s for s in node.sources}
        return len(heads) == 1 and all(abs(coefficient) == 1 for _, coefficient in node.terms)

    def _slots(self, source: int, coefficient: Fraction) -> list[Slot]:
        if not self._is_pre_adder(source):
            return [Slot((Operand(source),), coefficient)]
        node = self._graph.nodes[source]
        assert isinstance(node, Sum)
        pairs = (node.terms[start : start + 2] for start in range(0, len(node.terms), 2))
        return [
            Slot(
                tuple(Operand(term.source) for term in pair),
                coefficient * pair[0].coefficient,
                pair[0].coefficient != pair[-1].coefficient,
            )
            for pair in pairs
        ]

    def _signal_product(self, node: Multiply, shift: Fraction) -> list[Slot]:
        def suits_the_factor(index: int) -> tuple[bool, int]:
            return index in self._graph.signal, self._sized.format_of(index).bits

        factor, operand = sorted(node.sources, key=suits_the_factor)
        slots = self._slots(operand, shift)
        if len(slots) > 1 or slots[0].coefficient < 0:
            slots = [Slot((Operand(operand),), shift)]
        return [slots[0]._replace(factor=factor)]

    def _by_depth(self, jobs: dict[int, Job]) -> list[Job]:
        """Those that wait for no other job come first, so that a lane is seldom idle."""
        graph, depth, rank = self._graph, dict[int, int](), {}
        for group in graph.groups:
            entering = (depth.get(s, 0) for index in group for s in graph.nodes[index].sources)
            floor = max(entering, default=0) if len(group) > 1 else 0
            for index in group:
                sources = graph.nodes[index].sources
                depth[index] = max([floor, *(depth.get(source, 0) for source in sources)])
                if job := jobs.get(index):
                    read = [s for slot in job.slots for s in (slot.factor, *dict(slot.operands))]
                    rank[index] = max(
                        depth.get(source, floor) for source in read if source is not None
                    )
                    depth[index] = max(depth[index], rank[index] + 1)
        return sorted(jobs.values(), key=lambda job: rank[job.node])


def own_multipliers(
    graph: Graph, folded: Container[int], rest: Mapping[int, tuple[Term, ...]]
) -> int:
    """For the products that are not folded. Equal multiples of one word share one."""
    constants, products = set(), 0
    for index, node in enumerate(graph.nodes):
        products += isinstance(node, Multiply) and index not in folded
        terms = rest.get(index, node.terms) if isinstance(node, Sum) else ()
        constants |= {(s, fundamental(c)) for s, c in terms if not is_power_of_two(c)}
    return products + len(constants)
