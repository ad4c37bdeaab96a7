"""Inputs that land exactly on a rounding's ties and on the limits of the output.

Noise meets one value of 2**d once in 2**d samples. These inputs are solved for from the impulse
response, and kept only if the model confirms them.
"""

import heapq
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial

import numpy as np

from hwgen.analysis.bounds.impulse import Floats
from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.analysis.measure.worst_case import WorstCase, impulse_responses, memory, tuning_corners
from hwgen.fixed.arithmetic import Codes, Rounding, code_dtype, to_code
from hwgen.fixed.format import power_of_two
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Round
from hwgen.model.golden import Model

_NOISE_FINDS_BITS = 6
_LADDER_TAPS = 24
_MAX_DROPPED_BITS = 60
# Samples times nodes that the model may run for all the edges of one node.
_WORK = 2_000_000
_CALL_WORK = 100
_TRIES_AN_EDGE = 400


def edge_inputs(sized: SizedGraph, max_samples: int) -> Iterator[WorstCase]:
    """Each starts from the reset state, and its last sample is on the edge.

    They hold at most `max_samples` together. An edge that cannot be reached is left out.
    """
    graph, length = sized.graph, max(min(memory(sized), max_samples // 4), 1)
    for label, node, codes in _edges(sized):
        aim = _Aim(graph, node, length, max(map(abs, codes)))
        for code in codes:
            if (x := aim.solve(code)) is not None:
                if (max_samples := max_samples - len(x)) < 0:
                    return
                yield f"{label} ({graph.nodes[node].name} = {code})", x, aim.tuning(len(x))


def _edges(sized: SizedGraph) -> Iterator[tuple[str, int, list[int]]]:
    graph, output = sized.graph, sized.output
    (index,) = graph.nodes[graph.output].sources
    if sized.output_can_overflow:
        surplus = output.frac_bits - graph.frac_bits[index]
        high, low = output.max_code >> surplus, output.min_code >> surplus
        yield "a limit of the output", index, [high + 1, low - 1, high, low]
    while isinstance(node := graph.nodes[index], Round) and index not in graph.loop_of:
        kept, given = graph.frac_bits[index], graph.frac_bits[node.source]
        if _NOISE_FINDS_BITS < given - kept <= _MAX_DROPPED_BITS:
            yield "an edge of the rounding", node.source, _rounding_edges(node, given, kept)
        index = node.source


def first_above(node: Round, given: int, kept: int, result: int) -> int:
    """The least code with `given` fractional bits that rounds to more than the code `result`."""

    def rounded(code: int) -> int:
        return to_code(code * power_of_two(-given) + node.bias, kept, node.mode)

    near = range(result - 1 << given - kept, result + 2 << given - kept)
    return near.start + bisect_left(near, result + 1, key=rounded)


def _rounding_edges(node: Round, given: int, kept: int) -> list[int]:
    step, above = 1 << given - kept, partial(first_above, node, given, kept)
    if node.bias or node.mode is Rounding.FLOOR:
        return [above(2), above(2) - 1]
    # The tie is one of the middle two. Its fate can depend on the sign and on the parity.
    edges = [above(result) + by for result in (2, 3, -3, -4) for by in (-2, -1, 0, 1)]
    # Each dropped bit alone must be able to break a tie.
    tie = -4 * step + step // 2 * node.mode.is_nearest
    return list(dict.fromkeys(edges + [tie + (1 << bit) for bit in range(given - kept)]))


class _Aim:
    """Steers one node to given codes, none larger than `largest`."""

    def __init__(self, graph: Graph, node: int, length: int, largest: int) -> None:
        self._graph, self._node, self._port = graph, node, graph.input_format
        choices = (
            (held, impulse_responses(graph, [node], held, length)[0])
            for held in tuning_corners(graph)
        )
        self._held, response = max(choices, key=lambda choice: np.abs(choice[1]).sum())
        reach = np.cumsum(np.abs(response)) * float(self._port.max_code)
        enough = int(np.searchsorted(reach, 1.25 * largest)) + _LADDER_TAPS
        self._weights = response[:enough][::-1]
        self._reach = float(reach[len(self._weights) - 1])
        self._ladder = _ladder(self._weights, max(self._port.max_code // 16, 2))
        self._model = Model(graph)
        self._random = np.random.default_rng(1)
        self._runs_left = _WORK // (len(graph.nodes) * (len(self._weights) + _CALL_WORK)) + 64

    def tuning(self, count: int) -> dict[str, Codes]:
        return {name: np.full(count, code) for name, code in self._held.items()}

    def solve(self, code: int) -> Codes | None:
        if abs(code) > 1.01 * self._reach:
            return None
        port, share = self._port, code / max(self._reach, 1)
        coarse = np.sign(self._weights) * share * port.max_code
        dither = max(min((1 - abs(share)) * port.max_code / 8, 1000), 1)
        for attempt in range(_TRIES_AN_EDGE):
            # Roundings on the way make each attempt a draw, and corrections can go in circles.
            if attempt % 3 == 0:
                start = coarse + self._random.uniform(-dither, dither, len(coarse))
                x: Codes = np.array([round(value) for value in start], object)
            x = np.clip(x, port.min_code, port.max_code)
            if not self._runs_left:
                break
            self._runs_left -= 1
            miss = float(code - self._last_code(x.astype(code_dtype(port))))
            if not miss:
                return x.astype(code_dtype(port))
            for size, change in self._ladder:
                if times := round(miss / size):
                    miss, x = miss - times * size, x + times * change
        return None

    def _last_code(self, x: Codes) -> int:
        # A new model would compile its loops again.
        self._model.state = dict.fromkeys(self._model.state, 0)
        values: dict[int, Codes] = {}
        self._model.run(x, self.tuning(len(x)), values.__setitem__)
        return int(values[self._node][-1])


def _ladder(weights: Floats, largest_change: int) -> list[tuple[float, Codes]]:
    """Small changes of the input whose effects get ever finer: Euclid's algorithm on the taps."""
    changes: dict[int, Codes] = {}
    heap = []
    for tap in np.argsort(-np.abs(weights), kind="stable")[:_LADDER_TAPS].tolist():
        if weights[tap]:
            changes[tap] = np.zeros(len(weights), object)
            changes[tap][tap] = 1 if weights[tap] > 0 else -1
            heap.append((-abs(float(weights[tap])), tap))
    ladder: list[tuple[float, Codes]] = []
    while heap:
        negated, tap = heapq.heappop(heap)
        # Rungs nearly as large as the last one would only cost time.
        if not ladder or -negated < 0.7 * ladder[-1][0]:
            ladder.append((-negated, changes[tap]))
        if negated > -0.5:
            break
        if heap:
            times, rest = divmod(-negated, -heap[0][0])
            changes[tap] = changes[tap] - int(times) * changes[heap[0][1]]
            if rest > 1e-3 and np.abs(changes[tap]).max() <= largest_change:
                heapq.heappush(heap, (-rest, tap))
    return ladder
