"""Inputs that drive each node to its extremes: full scale, signed as its response reversed."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hwgen.analysis.wordlength import SizedGraph
from hwgen.fixed.arithmetic import Codes, code_dtype
from hwgen.graph.graph import Graph
from hwgen.graph.model import Model
from hwgen.graph.nodes import Delay, Multiply, Round, Sum, Unary

WorstCase = tuple[str, Codes, dict[str, Codes]]
"""A node's name, input codes and tuning codes."""

_NEAR_ENOUGH = 0.999


def memory(sized: SizedGraph) -> int:
    """The samples after which the impulse response has ended, or mostly died away."""
    if sized.gains:
        return sized.gains.memory
    age: dict[int, int] = {}
    for (index,) in sized.graph.groups:
        node = sized.graph.nodes[index]
        age[index] = max((age[s] for s in node.sources), default=0) + isinstance(node, Delay)
    return 1 + max(age.values())


def worst_case_inputs(sized: SizedGraph, max_samples: int) -> Iterator[WorstCase]:
    """The output's worst case first, then that of each node which no earlier one has peaked.

    Tuning values are held at each corner of their range. Together the sequences hold at most
    `max_samples`; if that is too few, they are cut to their heaviest part and later ones dropped.
    """
    graph = sized.graph
    port = graph.input_format
    extremes: Codes = np.array([port.min_code, port.max_code], code_dtype(port))
    length = max(1, min(memory(sized), max_samples // 4))
    ends = [(format.min_code, format.max_code) for format in graph.tunings.values()]
    reached = dict.fromkeys(range(len(graph.nodes)), 0)

    def note_peak(index: int, codes: Codes) -> None:
        reached[index] = max(reached[index], -int(codes.min()), int(codes.max()))

    result = graph.output
    while isinstance(node := graph.nodes[result], Unary):
        result = node.source
    model = Model(graph)
    for corner in product(*ends):
        held = dict(zip(graph.tunings, corner, strict=True))
        responses = _response_signs(graph, held, length)
        for index in sorted(responses, key=lambda index: (index != result, -index)):
            is_positive, gain = responses[index]
            if reached[index] >= _NEAR_ENOUGH * gain * port.max_code:
                continue
            if (max_samples := max_samples - 2 * len(is_positive)) < 0:
                return
            x = extremes[np.concatenate([is_positive[::-1], ~is_positive[::-1]]).astype(int)]
            tuning = {name: np.full(len(x), code) for name, code in held.items()}
            model.run(x, tuning, note_peak)
            yield graph.nodes[index].name, x, tuning


def _response_signs(
    graph: Graph, tuning: dict[str, int], length: int
) -> dict[int, tuple[Codes, float]]:
    """For each arithmetic node: where its impulse response is positive, and its l1 norm."""
    arithmetic = [i for i, node in enumerate(graph.nodes) if isinstance(node, Sum | Multiply)]
    rounds_inside = any(isinstance(node, Round) for node in graph.nodes[: max(arithmetic or [0])])
    # The model has no width limit, so a huge impulse drowns the roundings.
    height = 1 << 40 if rounds_inside else 1
    impulse = np.zeros(length, np.int64)
    impulse[0] = height
    signs: dict[int, list[Codes]] = {index: [] for index in arithmetic or [graph.input]}
    norms = dict.fromkeys(signs, 0.0)

    def record(index: int, codes: Codes) -> None:
        if index in signs:
            signs[index].append(np.sign(codes).astype(np.int8))
            norms[index] += float(np.abs(codes.astype(float)).sum()) / height

    held = {name: np.full(length, code) for name, code in tuning.items()}
    Model(graph).run(impulse, held, record)
    return {
        index: (np.trim_zeros(np.concatenate(parts), "b") > 0, norms[index])
        for index, parts in signs.items()
        if norms[index]
    }
