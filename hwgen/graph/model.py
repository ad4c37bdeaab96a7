"""The golden model: the graph in exact integer arithmetic.

It knows nothing of the word lengths that the hardware gets. Each operation runs in int64 only if
the samples at hand show that it cannot wrap, and in Python integers otherwise.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hwgen.fixed.arithmetic import Codes, Rounding, drop_bits, fit
from hwgen.graph.graph import Graph
from hwgen.graph.integer import Affine, affine_part
from hwgen.graph.nodes import Delay, Input, Limit, Multiply, Round, Sum, Tuning

Observer = Callable[[int, Codes], None]
"""Is shown a node's index and its codes, for each block of samples in turn."""
Extremes = dict[int, tuple[int, int]]
"""The least and the greatest code, by the index of the node."""

_BLOCK = 1 << 14
_INT64_SAFE = 1 << 62


class Model:
    """Holds the state of the delays, so a signal can be fed in blocks of any size."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.state = {i: 0 for i, node in enumerate(graph.nodes) if isinstance(node, Delay)}

    def reset(self) -> None:
        self.state = dict.fromkeys(self.state, 0)

    def run(self, x: Codes, tuning: Mapping[str, Codes], observe: Observer | None = None) -> Codes:
        """Output codes for input codes, with one tuning code for each sample."""
        blocks = [np.zeros(0, dtype=np.int64)]
        for start in range(0, len(x), _BLOCK):
            block = slice(start, start + _BLOCK)
            tuned = {name: codes[block] for name, codes in tuning.items()}
            blocks.append(self._run_block(x[block], tuned, observe))
        return np.concatenate(blocks)

    def _run_block(self, x: Codes, tuning: Mapping[str, Codes], observe: Observer | None) -> Codes:
        graph = self.graph
        values: dict[int, Codes] = {}
        peaks: dict[int, int] = {}
        readers = [len(users) for users in graph.consumers]
        for group in graph.groups:
            if len(group) > 1:
                results = self._loops[group](values, len(x), self.state)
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
                if not readers[source] and source != graph.output:
                    del values[source]
        return values[graph.output]

    def _compute(
        self, index: int, values: dict[int, Codes], peaks: dict[int, int], count: int
    ) -> Codes:
        node = self.graph.nodes[index]
        if isinstance(node, Delay):
            before, codes = self.state[index], values[node.source]
            self.state[index] = int(codes[-1])
            return np.concatenate([_held(np.array([before], object), abs(before)), codes[:-1]])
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
            if isinstance(node, Sum | Round | Limit)
        }

    @cached_property
    def _loops(self) -> dict[tuple[int, ...], Callable[..., list[Codes]]]:
        return {group: self._compile(group) for group in self.graph.groups if len(group) > 1}

    def _compile(self, loop: tuple[int, ...]) -> Callable[..., list[Codes]]:
        """Feedback runs a sample at a time; straight-line Python is ten times an interpreter."""
        nodes = self.graph.nodes
        outside = sorted({s for index in loop for s in nodes[index].sources} - set(loop))
        delays = {i: node.source for i in loop if isinstance(node := nodes[i], Delay)}
        held = "".join(f"v{index}, " for index in delays)
        lines = [
            "def run(values, count, state):",
            f"  {held}= {''.join(f'state[{index}], ' for index in delays)}",
            "  rows = []",
            f"  for _, {''.join(f'v{index}, ' for index in outside)}in zip(",
            f"      range(count), {''.join(f'values[{index}].tolist(), ' for index in outside)}):",
            *(f"    v{index} = {self._formula(index)}" for index in loop if index not in delays),
            f"    rows += {''.join(f'v{index}, ' for index in loop)}",
            f"    {held}= {''.join(f'v{source}, ' for source in delays.values())}",
            f"  {''.join(f'state[{index}], ' for index in delays)}= {held}",
            f"  return list(array(rows, object).reshape(count, {len(loop)}).T)",
        ]
        names: dict[str, Any] = {"array": np.array, "drop_bits": drop_bits, "fit": fit}
        names["nodes"] = nodes
        exec("\n".join(lines), names)
        run: Callable[..., list[Codes]] = names["run"]
        return run

    def _formula(self, index: int) -> str:
        node = self.graph.nodes[index]
        if isinstance(node, Multiply):
            return f"v{node.left} * v{node.right}"
        weights, constant, dropped = self._affine[index]
        parts = [f"v{source}" + (f" * {weight}" * (weight != 1)) for source, weight in weights]
        total = " + ".join(parts + [str(constant)] * (constant != 0))
        if isinstance(node, Limit):
            return f"fit({total}, nodes[{index}].format, nodes[{index}].mode)"
        if isinstance(node, Round) and node.mode is not Rounding.FLOOR:
            return f"drop_bits({total}, {dropped}, nodes[{index}].mode)"
        return f"({total}) >> {dropped}" if dropped else total


def widen(seen: Extremes, index: int, low: int, high: int) -> None:
    least, most = seen.get(index, (low, high))
    seen[index] = min(least, low), max(most, high)


def _held(codes: Codes, peak: int) -> Codes:
    return codes.astype(np.int64 if peak < _INT64_SAFE else object, copy=False)


def _widened(codes: Codes, bound: int) -> Codes:
    return codes if bound < _INT64_SAFE else codes.astype(object, copy=False)
