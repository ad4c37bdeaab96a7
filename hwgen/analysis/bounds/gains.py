"""Rigorous worst-case peak gains (l1 norms) of a graph with feedback.

The impulse responses are summed in floating point and cut short. What was summed is the exact
response to the impulse plus small defects: rounding errors, and the state thrown away at the end.
With R the matrix of the defects' l1 norms and S that of the sums, the true norms G obey
G <= S + R G. Any positive U > S + R U therefore bounds them, tail and rounding included.
"""

from dataclasses import dataclass

import numpy as np

from hwgen.analysis.bounds.impulse import Floats, ImpulseResponses
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, linear_terms
from hwgen.support import progress
from hwgen.support.errors import SpecError

_MAX_SAMPLES = 1 << 25
_BLOCK_VALUES = 1 << 22
_TAIL_SHARE = 1e-7
_EPSILON = 2.0**-52
_TOO_SLOW = (
    "a pole is too near the unit circle for the worst-case gain to be bounded;"
    " widen the narrowest band, or lower the sample rate before this filter"
)


@dataclass(frozen=True, eq=False)
class PeakGains:
    """Indexed [rows[source], node]. A source is any node but a delay."""

    rows: dict[int, int]
    positive: Floats
    negative: Floats
    """Upper bounds on the sums of the positive and of the negative samples of each response."""
    energy: Floats
    """The sums of squares; these are estimates."""
    memory: int
    """Samples after which the response to the input has given 99% of its sum at every node."""


def peak_gains(graph: Graph) -> PeakGains:
    """Of the graph's linear part."""
    _require_one_pace(graph)
    input_parts, graph = graph.input_parts, graph.linear
    sources = [index for index, node in enumerate(graph.nodes) if not isinstance(node, Delay)]
    responses = ImpulseResponses(graph, sources)
    if (1 - responses.pole_radius) * _MAX_SAMPLES < -1.5 * np.log(_TAIL_SHARE):
        raise SpecError(_TOO_SLOW, "design")
    sums, signed, energy = np.zeros((3, len(sources), len(graph.nodes)))
    inputs = [responses.rows[index] for index in input_parts]
    from_input: dict[int, Floats] = {}
    longest_block = max(_BLOCK_VALUES // sums.size, 64)
    while True:
        block = min(max(responses.elapsed // 2, 64), longest_block)
        for index, values in responses.advance(block).items():
            sums[:, index] += np.abs(values).sum(axis=1)
            signed[:, index] += values.sum(axis=1)
            energy[:, index] += np.einsum("ij,ij->i", values, values)
        from_input[responses.elapsed] = sums[inputs].sum(axis=0)
        tail = _spread(responses, {index: np.abs(x) for index, x in responses.state.items()})
        if (tail[:, sources] @ sums <= _TAIL_SHARE * sums).all():
            break
        if responses.elapsed > _MAX_SAMPLES:
            raise SpecError(_TOO_SLOW, "design")
        progress.say(f"bounding worst-case gains: {responses.elapsed} samples")

    defects = tail + _spread(responses, responses.defects)
    for index in sources:
        terms = responses.terms[index]
        added = sum(abs(coefficient) * sums[:, source] for source, coefficient in terms)
        defects[:, index] += (len(terms) + 2) * _EPSILON * (added + sums[:, index])
    at_delays = defects.copy()
    at_delays[:, sources] = 0
    slack = _upper_bound(sums + at_delays, defects[:, sources]) - sums
    final = from_input[responses.elapsed]
    return PeakGains(
        rows=responses.rows,
        positive=(sums + signed) / 2 + slack,
        negative=(sums - signed) / 2 + slack,
        energy=energy,
        memory=next(time for time, so_far in from_input.items() if (so_far >= 0.99 * final).all()),
    )


def _require_one_pace(graph: Graph) -> None:
    """A response is a function of time only if all the delays that it reaches move together."""
    paces: dict[int, set[int | None]] = {index: set() for index in range(len(graph.nodes))}
    for group in reversed(graph.linear.groups):
        nodes = [graph.nodes[index] for index in group]
        reached = {node.enable for node in nodes if isinstance(node, Delay)}
        reached.update(*(paces[index] for index in group))
        if len(reached) > 1:
            raise ValueError(f"{nodes[0].name} feeds delays of two paces; put a boundary between")
        for source, _ in (term for node in nodes for term in linear_terms(node)):
            paces[source] |= reached


def _spread(responses: ImpulseResponses, at_delays: dict[int, Floats]) -> Floats:
    """Defects at delays, also charged to the nodes that read them: only those are sources."""
    defects = np.zeros((len(responses.rows), len(responses.graph.nodes)))
    pending = [(index, size) for index, size in at_delays.items() if size.any()]
    while pending:
        index, size = pending.pop()
        defects[:, index] += size
        if index in responses.delays:
            for user in responses.graph.consumers[index]:
                weight = sum(abs(c) for source, c in responses.terms[user] if source == index)
                pending.append((user, weight * size))
    return defects


def _upper_bound(sums: Floats, defects: Floats) -> Floats:
    bound = sums
    for _ in range(100):
        bound = (sums + defects @ bound) * (1 + 1e-9)
        # The factor covers the rounding of the sums and of this test.
        if (bound >= (sums + defects @ bound) * (1 + 1e-10)).all() and np.isfinite(bound).all():
            return bound
    raise SpecError(_TOO_SLOW, "design")
