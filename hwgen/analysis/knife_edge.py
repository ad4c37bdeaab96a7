"""Inputs that bring a rounding as near to tipping as they can.

A wrong low bit, whether from an adder or left over from before a reset, is far too small to show
in the output unless it tips a rounding.
"""

from collections.abc import Iterator
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from hwgen.analysis.edge_cases import first_above
from hwgen.analysis.stepper import Stepper, Values, one_trial
from hwgen.analysis.wordlength import SizedGraph
from hwgen.analysis.worst_case import WorstCase, impulse_responses, memory
from hwgen.fixed.arithmetic import Codes, Rounding, code_dtype
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, Round

_CANDIDATES = 1 << 15
_FINALISTS = 256
_MAX_NODE_STEPS = 12_000
_MAX_INPUTS = 32
_MAX_DROPPED_BITS = 50
# Noise meets the edges of shorter periods, and no search by trial those of longer ones.
_SEARCHED_PERIODS = range(1 << 12, 1 << 22)
_TRIALS = 1 << 14
_MAX_NODE_TRIALS = 150_000_000
_PYTHON_INTEGER_COST = 30


class _Edge(NamedTuple):
    """At `code` modulo `period`, one less (`side` 1) or one more (-1) changes the rounding."""

    name: str
    source: int
    code: int
    period: int
    side: int

    def distance(self, values: Values) -> Codes:
        distances: Codes = self.side * (values[self.source] - self.code) & self.period - 1
        return distances


def knife_edge_inputs(sized: SizedGraph, count: int) -> Iterator[WorstCase]:
    """Short inputs from the reset state: up to `count` for each side of each rounding."""
    graph, edges = sized.graph, _edges(sized.graph)
    delays = sum(isinstance(node, Delay) for node in graph.nodes)
    if not edges or not delays:
        return
    count = max(min(count, _MAX_INPUTS // len(edges)), 1)
    affordable = _MAX_NODE_STEPS // (len(edges) * len(graph.nodes))
    steps = max(min(delays + 1, memory(sized), affordable), 2)
    distinct = max(min(affordable // steps, count), 1)
    stepper, random = Stepper(sized), np.random.default_rng(1)
    dtype = code_dtype(graph.input_format)
    for edge in edges:
        slope = impulse_responses(graph, [edge.source], stepper.held, 1)[0, 0] % edge.period
        found = [_steered(stepper, edge, slope, steps, random) for _ in range(distinct)]
        for x in islice(cycle(found), count):
            yield edge.name, np.array(x, dtype), stepper.tuning(len(x))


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


def _edges(graph: Graph) -> list[_Edge]:
    edges = []
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Round):
            given, kept = graph.frac_bits[node.source], graph.frac_bits[index]
            if 0 < given - kept <= _MAX_DROPPED_BITS:
                above = first_above(node, given, kept, 0)
                period = 1 << given - kept + (node.mode is Rounding.HALF_EVEN and not node.bias)
                edges.append(_Edge(node.name, node.source, above, period, 1))
                edges.append(_Edge(node.name, node.source, above - 1, period, -1))
    return edges


def _searched_edges(graph: Graph) -> list[_Edge]:
    return [e for e in _edges(graph) if e.period in _SEARCHED_PERIODS and e.source in graph.loop_of]


def _affordable_steps(sized: SizedGraph, trials: int) -> int:
    nodes = range(len(sized.graph.nodes))
    is_wide = any(sized.format_of(index).bits > 60 for index in nodes)
    return _MAX_NODE_TRIALS // (len(nodes) * trials * (_PYTHON_INTEGER_COST if is_wide else 1))


def _steered(
    stepper: Stepper, edge: _Edge, slope: float, steps: int, random: np.random.Generator
) -> list[int]:
    """A sample at a time: the linear part picks finalists, and the model picks among them."""
    choices = 2 * stepper.loudest + 1
    candidates = random.choice(choices, min(choices, _CANDIDATES), replace=False) - stepper.loudest
    moved, last = edge.side * slope * candidates, min(_FINALISTS, len(candidates) - 1)
    state, chosen = None, []
    for _ in range(steps):
        at_rest = int(edge.distance(stepper.step(state, np.zeros(1, np.int64)))[0])
        guesses = (at_rest + moved) % edge.period
        x = candidates[guesses <= np.partition(guesses, last)[last]][: 2 * _FINALISTS]
        values = stepper.step(state, x)
        best = int(np.argmin(edge.distance(values)))
        state = one_trial(values, best)
        chosen.append(int(x[best]))
    return chosen
