"""Inputs that bring a rounding as near to tipping as they can.

A wrong low bit, whether from an adder or left over from before a reset, is far too small to show
in the output unless it tips a rounding.
"""

from collections.abc import Container, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.analysis.measure.worst_case import WorstCase, impulse_responses, memory
from hwgen.fixed.arithmetic import Codes, Rounding, code_dtype
from hwgen.fixed.format import Format, power_of_two
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, Round
from hwgen.model.golden import Model
from hwgen.verify.stimulus.edge_cases import first_above
from hwgen.verify.stimulus.stepper import Stepper, Values, one_trial

_CANDIDATES = 1 << 15
_FINALISTS = 128
_MAX_NODE_STEPS = 6_000
_MAX_INPUTS = 32
_MAX_DROPPED_BITS = 50
# Noise meets the edges of shorter periods, and no search by trial those of longer ones.
_SEARCHED_PERIODS = range(1 << 12, 1 << 22)
_TRIALS = 1 << 14
_MAX_NODE_TRIALS = 150_000_000
_PYTHON_INTEGER_COST = 30
_CASCADE_SHARE = 8
_MAX_CASCADE_SAMPLES = 1 << 19
_CASCADES_AN_EDGE = 32
_ALL = slice(None)


class _Edge(NamedTuple):
    """At `code` modulo `period`, one less (`side` 1) or one more (-1) changes the rounding."""

    name: str
    source: int
    code: int
    period: int
    side: int

    def distance(self, values: Values, trials: slice = _ALL) -> Codes:
        distances: Codes = self.side * (values[self.source][trials] - self.code)
        return distances & self.period - 1


def knife_edge_inputs(sized: SizedGraph, count: int) -> Iterator[WorstCase]:
    """Short inputs from the reset state: up to `count` for each side of each rounding."""
    graph = sized.graph
    # Nothing that a reset leaves can tip a rounding that no delay feeds, such as a tap's.
    edges = _edges(graph, _fed_by_delays(graph))[-_MAX_INPUTS:]
    if not edges:
        return
    delays = sum(isinstance(node, Delay) for node in graph.nodes)
    steps = max(min(delays + 1, memory(sized), _MAX_NODE_STEPS // len(graph.nodes)), 2)
    aims = [edge for edge in edges for _ in range(min(count, _MAX_INPUTS // len(edges)))]
    stepper = Stepper(sized)
    for edge, x in zip(aims, _steered(graph, stepper, aims, steps), strict=True):
        yield edge.name, x.astype(code_dtype(graph.input_format)), stepper.tuning(steps)


def tightrope_input(sized: SizedGraph, max_samples: int) -> tuple[Codes, dict[str, Codes]] | None:
    """One input from the reset state, each sample chosen for its nearness to an edge in a loop."""
    hits = dict.fromkeys(_searched_edges(sized.graph), 0.0)
    if not hits:
        return None
    stepper, random = Stepper(sized), np.random.default_rng(2)
    state, chosen = None, []
    trials = min(_TRIALS, max(edge.period for edge in hits))
    for _ in range(min(_affordable_steps(sized, trials), max_samples)):
        x = random.integers(-stepper.loudest, stepper.loudest + 1, trials)
        values = stepper.step(state, x)
        distances = {edge: edge.distance(values) for edge in hits}
        # A near miss counts for less: only a fault in a higher bit can tip it.
        gains = {edge: 1 / (1 + int(each.min())) for edge, each in distances.items()}
        _, edge = max((gain / (1 + hits[edge]) ** 2, edge) for edge, gain in gains.items())
        hits[edge] += gains[edge]
        best = int(distances[edge].argmin())
        state = one_trial(values, best)
        chosen.append(int(x[best]))
    return np.array(chosen, code_dtype(sized.graph.input_format)), stepper.tuning(len(chosen))


def cascade_inputs(sized: SizedGraph) -> Iterator[WorstCase]:
    """For a tuned filter, samples on an inner rounding's edge, where a tip would reach the output.

    Each later product shrinks a tip and each later rounding may swallow it, so noise seldom
    has both. They are picked from noise, and need no known state.
    """
    graph, length = sized.graph, memory(sized)
    (result,) = graph.nodes[graph.output].sources
    inner = {
        node.source: index
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Round) and index != result
    }
    if graph.loop_of or not graph.tunings or not (edges := _edges(graph, inner)):
        return
    random, loudest = np.random.default_rng(3), Stepper(sized).loudest
    count = max(min(_affordable_steps(sized, _CASCADE_SHARE), _MAX_CASCADE_SAMPLES), 2 * length)
    x: Codes = random.integers(-loudest, loudest + 1, count).astype(code_dtype(graph.input_format))
    tuning = {name: _near_the_ends(random, each, count) for name, each in graph.tunings.items()}
    parts: dict[int, list[Codes]] = {source: [] for source in inner}
    y = Model(graph).run(x, tuning, lambda i, codes: parts[i].append(codes) if i in parts else None)
    sources = {source: np.concatenate(each) for source, each in parts.items()}
    for edge in edges:
        distances = edge.distance(sources)[length:].astype(np.int64)
        tries = min(count // (len(edges) * length) + 1, len(distances))
        nearest = np.argpartition(distances, tries - 1)[:tries]
        ends = nearest[np.lexsort((nearest, distances[nearest]))] + length
        windows = ends[:, None] + np.arange(1 - length, 1)
        index, picked = inner[edge.source], windows.ravel()
        node = graph.nodes[index]
        assert isinstance(node, Round)
        tip = edge.side * power_of_two(-graph.frac_bits[index])
        tipped = Model(graph.with_nodes({index: replace(node, bias=node.bias - tip)}))
        other = tipped.run(x[picked], {name: codes[picked] for name, codes in tuning.items()})
        picked = windows[other[length - 1 :: length] != y[ends]][:_CASCADES_AN_EDGE].ravel()
        if len(picked):
            yield edge.name, x[picked], {name: codes[picked] for name, codes in tuning.items()}


def _near_the_ends(random: np.random.Generator, format: Format, count: int) -> Codes:
    """Large factors shrink a tip least. Their low bits vary, so that every row adds."""
    reach = min(max((format.max_code - format.min_code) // 8, 1), 1 << 62)
    inwards: Codes = random.integers(0, reach + 1, count).astype(code_dtype(format))
    return np.where(
        random.random(count) < 0.5, format.min_code + inwards, format.max_code - inwards
    )


def _edges(graph: Graph, sources: Container[int]) -> list[_Edge]:
    edges = []
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Round) and node.source in sources:
            given, kept = graph.frac_bits[node.source], graph.frac_bits[index]
            if 0 < given - kept <= _MAX_DROPPED_BITS:
                above = first_above(node, given, kept, 0)
                period = 1 << given - kept + (node.mode is Rounding.HALF_EVEN and not node.bias)
                edges.append(_Edge(node.name, node.source, above, period, 1))
                edges.append(_Edge(node.name, node.source, above - 1, period, -1))
    return edges


def _fed_by_delays(graph: Graph) -> set[int]:
    fed: set[int] = set()
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Delay) or not fed.isdisjoint(node.sources):
            fed.add(index)
    return fed


def _searched_edges(graph: Graph) -> list[_Edge]:
    return [edge for edge in _edges(graph, graph.loop_of) if edge.period in _SEARCHED_PERIODS]


def _affordable_steps(sized: SizedGraph, trials: int) -> int:
    nodes = range(len(sized.graph.nodes))
    is_wide = any(sized.format_of(index).bits > 60 for index in nodes)
    return _MAX_NODE_TRIALS // (len(nodes) * trials * (_PYTHON_INTEGER_COST if is_wide else 1))


def _steered(graph: Graph, stepper: Stepper, aims: list[_Edge], steps: int) -> Codes:
    """A row for each aim. The linear part picks finalists, and the model picks among them.

    All rows take each step together, because the model's cost is mostly for each node and call.
    """
    random, choices = np.random.default_rng(1), 2 * stepper.loudest + 1
    candidates = random.choice(choices, min(choices, _CANDIDATES), replace=False) - stepper.loudest
    sources = list(dict.fromkeys(edge.source for edge in aims))
    slopes = impulse_responses(graph, sources, stepper.held, 1)[:, 0]
    ranked = {}
    for edge in dict.fromkeys(aims):
        moved = edge.side * (slopes[sources.index(edge.source)] % edge.period) * candidates
        order = np.argsort(moved % edge.period, kind="stable")
        ranked[edge] = moved[order] % edge.period, candidates[order]
    width = 2 * _FINALISTS
    blocks = [slice(row * width, (row + 1) * width) for row in range(len(aims))]
    state: Values | None = None
    chosen = []
    for _ in range(steps):
        at_rest, finalists = stepper.step(state, np.zeros(len(aims), np.int64)), []
        for row, edge in enumerate(aims):
            moves, codes = ranked[edge]
            first = np.searchsorted(moves, -int(edge.distance(at_rest)[row]) % edge.period)
            # Roundings on the way can put every guess just past the edge, so half are random.
            finalists += [random.choice(codes, _FINALISTS)]
            finalists += [codes.take(first + np.arange(_FINALISTS), mode="wrap")]
        x = np.concatenate(finalists)
        values = stepper.step(state and {i: v.repeat(width) for i, v in state.items()}, x)
        best = [
            block.start + int(edge.distance(values, block).argmin())
            for edge, block in zip(aims, blocks, strict=True)
        ]
        state = {index: values[index][best] for index in stepper.remembered}
        chosen.append(x[best])
    return np.array(chosen).T
