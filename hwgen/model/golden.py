"""The golden model: the graph in exact integer arithmetic.

It knows nothing of the word lengths that the hardware gets. Each operation runs in int64 only if
the samples at hand show that it cannot wrap, and in Python integers otherwise.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from hwgen.fixed.arithmetic import Codes, Overflow, drop_bits, fit
from hwgen.graph.graph import Graph
from hwgen.graph.integer import Affine, affine_part, choice_shifts, table_codes
from hwgen.graph.nodes import (
    Boundary,
    Delay,
    Field,
    Input,
    Limit,
    LineDelay,
    Multiply,
    Pack,
    Round,
    Select,
    Sum,
    Table,
    Tuning,
)
from hwgen.model.stepwise import Runner, State, loop_runner, step_counter

Observer = Callable[[int, Codes], None]
"""Is shown a node's index and its codes, for each block of steps in turn."""
Extremes = dict[int, tuple[int, int]]
"""The least and the greatest code, by the index of the node."""

_BLOCK = 1 << 14
_INT64_SAFE = 1 << 62


class Model:
    """Holds the delays and any loaded set, so a signal can be fed in blocks of any size."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.state: State = {i: 0 for i, node in enumerate(graph.nodes) if isinstance(node, Delay)}
        self.reset()

    def reset(self) -> None:
        self.state = dict.fromkeys(self.state, 0)
        for index, node in enumerate(self.graph.nodes):
            if isinstance(node, LineDelay):
                self.state[index] = (0,) * node.length
        self.load([node.code for node in self.graph.coefficients.values()])

    def load(self, codes: Sequence[int]) -> None:
        self.state.update(zip(self.graph.coefficients, codes, strict=True))

    def run(self, x: Codes, tuning: Mapping[str, Codes], observe: Observer | None = None) -> Codes:
        """Output codes for input codes, with one tuning code for each sample."""
        blocks = [np.zeros(0, dtype=np.int64)]
        size = max(_BLOCK // self.graph.rate.most_steps, 1)
        for start in range(0, len(x), size):
            beats = np.arange(start, min(start + size, len(x)))
            if self.graph.rate.repeats is not None:
                tuned = {name: codes[beats] for name, codes in tuning.items()}
                beats = np.repeat(beats, self.steps_of(tuned, len(beats)))
            tuned = {name: codes[beats] for name, codes in tuning.items()}
            blocks.append(self._run_block(x[beats], tuned, observe))
        return np.concatenate(blocks)

    def steps_of(self, tuning: Mapping[str, Codes], count: int) -> Codes:
        """The steps that each of the next `count` input beats will take. The state stays."""
        if self.graph.rate.repeats is None or not count:
            return np.ones(count, np.int64)
        nodes = enumerate(self.graph.nodes)
        ports = {index: tuning[node.name] for index, node in nodes if isinstance(node, Tuning)}
        steps: Codes = self._count_steps(ports, count, dict(self.state))
        return steps

    def _run_block(self, x: Codes, tuning: Mapping[str, Codes], observe: Observer | None) -> Codes:
        graph = self.graph
        values: dict[int, Codes] = {}
        peaks: dict[int, int] = {}
        readers = [len(users) for users in graph.consumers]
        for group in graph.groups:
            if len(group) > 1:
                results = self._loops[group](values, len(x), self.state)
            elif group[0] in graph.coefficients:
                results = [np.full(len(x), self.state[group[0]], np.int64)]
            elif isinstance(node := graph.nodes[group[0]], Input):
                results = [tuning[node.name] if isinstance(node, Tuning) else x]
            else:
                results = [self._compute(group[0], values, peaks, len(x))]
            for index, codes in zip(group, results, strict=True):
                peaks[index] = max(-int(codes.min()), int(codes.max()))
                values[index] = _held(codes, peaks[index])
                if observe:
                    observe(index, values[index])
            for source in (s for index in group for s in set(graph.nodes[index].sources)):
                readers[source] -= 1
                if not readers[source] and source not in (graph.output, graph.rate.emits):
                    del values[source]
        y = values[graph.output]
        return y if graph.rate.emits is None else y[values[graph.rate.emits] < 0]

    def _compute(
        self, index: int, values: dict[int, Codes], peaks: dict[int, int], count: int
    ) -> Codes:
        node = self.graph.nodes[index]
        if isinstance(node, LineDelay):
            held = self.state[index]
            oldest = _held(np.array(held, object), max(max(held), -min(held)))
            line = np.concatenate([oldest, values[node.source]])
            self.state[index] = tuple(line[count:].tolist())
            return line[:count]
        if isinstance(node, Delay):
            before, codes = self.state[index], values[node.source]
            loads = None if node.enable is None else values[node.enable] < 0
            first = _held(np.array([before], object), abs(before))
            line = np.concatenate([first, codes if loads is None else codes[loads]])
            self.state[index] = int(line[-1])
            delayed: Codes = line[:-1] if loads is None else line[np.cumsum(loads) - loads]
            return delayed
        if isinstance(node, Field):
            field = _widened(values[node.source] >> node.place, 4 << node.format.bits)
            return fit(field, node.format, Overflow.WRAP)
        if isinstance(node, Pack):
            return node.packing.pack(np.column_stack([values[source] for source in node.sources]))
        if isinstance(node, Table):
            entries, places = self._tables[index], values[node.source]
            entry: Codes = entries[
                np.where((places >= 0) & (places < len(entries)), places, -1).astype(int)
            ]
            return entry
        if isinstance(node, Select):
            choices = zip(node.sources[1:], choice_shifts(self.graph, index), strict=True)
            aligned = (_widened(values[s], max(peaks[s], 1) << by) << by for s, by in choices)
            chosen, otherwise = aligned
            return np.where(values[node.condition] < 0, chosen, otherwise)
        if isinstance(node, Multiply):
            bound = peaks[node.left] * peaks[node.right]
            product: Codes = _widened(values[node.left], bound) * values[node.right]
            return product
        weights, constant, dropped = self._affine[index]
        bound = sum(abs(weight) * max(peaks[source], 1) for source, weight in weights)
        bound += abs(constant) + (1 << (node.format.bits if isinstance(node, Limit) else dropped))
        total = _widened(np.zeros(count, np.int64), bound) + constant
        for source, weight in weights:
            total += _widened(values[source], bound) * weight
        if isinstance(node, Round):
            return drop_bits(total, dropped, node.mode)
        return fit(total, node.format, node.mode) if isinstance(node, Limit) else total

    @cached_property
    def _affine(self) -> dict[int, Affine]:
        return {
            index: affine_part(self.graph, index)
            for index, node in enumerate(self.graph.nodes)
            if isinstance(node, Sum | Round | Limit | Boundary)
        }

    @cached_property
    def _tables(self) -> dict[int, Codes]:
        """Each ends with the 0 that an index outside it gives."""
        graph = self.graph
        tables = (index for index, node in enumerate(graph.nodes) if isinstance(node, Table))
        entries = {index: [*table_codes(graph, index).values(), 0] for index in tables}
        return {
            i: _held(np.array(each, object), max(map(abs, each))) for i, each in entries.items()
        }

    @cached_property
    def _loops(self) -> dict[tuple[int, ...], Runner]:
        return {loop: loop_runner(self.graph, loop) for loop in self.graph.groups if len(loop) > 1}

    @cached_property
    def _count_steps(self) -> Runner:
        return step_counter(self.graph)


def widen(seen: Extremes, index: int, low: int, high: int) -> None:
    least, most = seen.get(index, (low, high))
    seen[index] = min(least, low), max(most, high)


def _held(codes: Codes, peak: int) -> Codes:
    return codes.astype(np.int64 if peak < _INT64_SAFE else object, copy=False)


def _widened(codes: Codes, bound: int) -> Codes:
    return codes if bound < _INT64_SAFE else codes.astype(object, copy=False)
