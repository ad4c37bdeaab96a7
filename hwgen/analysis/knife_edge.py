"""Inputs that keep a rounding as near to tipping as they can, from the first sample on.

One low bit that survives a reset is gone again within a few samples, and is far too small to show
in the output unless it tips a rounding.
"""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np

from hwgen.analysis.edge_cases import first_above
from hwgen.analysis.wordlength import SizedGraph
from hwgen.analysis.worst_case import WorstCase, impulse_responses, memory, tuning_corners
from hwgen.fixed.arithmetic import Codes, Rounding, code_dtype
from hwgen.graph.model import Model
from hwgen.graph.nodes import Delay, Round, Tuning

_CANDIDATES = 1 << 15
_FINALISTS = 256
_MAX_NODE_STEPS = 20_000
_MAX_DROPPED_BITS = 50


def knife_edge_inputs(sized: SizedGraph, count: int) -> Iterator[WorstCase]:
    """For each rounding, `count` inputs that stay just above a step, and as many just below.

    Each starts from the reset state. For a large graph some of them are the same.
    """
    graph = sized.graph
    rounds = [
        index
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Round)
        and 0 < graph.frac_bits[node.source] - graph.frac_bits[index] <= _MAX_DROPPED_BITS
    ]
    delays = sum(isinstance(node, Delay) for node in graph.nodes)
    if not rounds or not delays:
        return
    affordable = _MAX_NODE_STEPS // (2 * len(rounds) * len(graph.nodes))
    steps = max(min(delays + 1, memory(sized), affordable), 2)
    distinct = max(min(affordable // steps, count), 1)
    search = _Search(sized)
    tuning = {name: np.full(steps, code) for name, code in search.held.items()}
    for index in rounds:
        for side in (1, -1):
            found = [search.run(index, side, steps) for _ in range(distinct)]
            for x in islice(cycle(found), count):
                yield graph.nodes[index].name, x, tuning


class _Search:
    """A sample at a time: the linear part picks finalists, and the model picks among them."""

    def __init__(self, sized: SizedGraph) -> None:
        self._graph = graph = sized.graph
        self.held = tuning_corners(graph)[0]
        self._delays = {i: n.source for i, n in enumerate(graph.nodes) if isinstance(n, Delay)}
        # With its delays turned into ports, the graph tries many inputs on one state.
        ports = {i: Tuning(str(i), sized.format_of(i)) for i in self._delays}
        self._stepper = Model(graph.with_nodes(dict(ports)))
        # Quiet enough that the output is not limited, which would hide the tipping.
        (result,) = graph.nodes[graph.output].sources
        overload = max(sized.ranges[result].magnitude / sized.output.full_scale, 1)
        self._loudest = max(min(int(graph.input_format.max_code / overload), 1 << 30), 1)
        self._random = np.random.default_rng(1)

    def run(self, index: int, side: int, steps: int) -> Codes:
        graph, node = self._graph, self._graph.nodes[index]
        assert isinstance(node, Round)
        frac_bits = self._stepper.graph.frac_bits
        given, kept = graph.frac_bits[node.source], graph.frac_bits[index]
        edge = first_above(node, given, kept, 0) - (side < 0)
        period = 1 << given - kept + (node.mode is Rounding.HALF_EVEN and not node.bias)
        slope = impulse_responses(graph, [node.source], self.held, 1)[0, 0] % period
        choices = 2 * self._loudest + 1
        candidates = self._random.choice(choices, min(choices, _CANDIDATES), replace=False)
        candidates -= self._loudest
        moved = slope * candidates
        state, chosen = dict.fromkeys(self._delays, 0), []
        for _ in range(steps):
            at_rest = int(self._step(state, np.zeros(1, np.int64))[node.source][0])
            guesses = side * ((at_rest - edge) % period + moved) % period
            last = min(_FINALISTS, len(guesses) - 1)
            x = candidates[guesses <= np.partition(guesses, last)[last]][: 2 * _FINALISTS]
            values = self._step(state, x)
            best = int(np.argmin(side * (values[node.source] - edge) % period))
            chosen.append(int(x[best]))
            state = {
                delay: int(values[source][best]) << frac_bits[delay] - frac_bits[source]
                for delay, source in self._delays.items()
            }
        return np.array(chosen, code_dtype(graph.input_format))

    def _step(self, state: dict[int, int], x: Codes) -> dict[int, Codes]:
        ports = {str(delay): code for delay, code in state.items()} | self.held
        values: dict[int, Codes] = {}
        codes = {
            name: np.full(len(x), code, object if code.bit_length() > 62 else np.int64)
            for name, code in ports.items()
        }
        self._stepper.run(x, codes, values.__setitem__)
        return values
