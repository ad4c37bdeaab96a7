"""State-space filters: the matrices as they are, or a Kalman filter's update and prediction."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from hwgen.dsp.iir.state_space import StateSpace
from hwgen.dsp.response import Floats
from hwgen.filters.common.fir_structures import comb
from hwgen.filters.iir.state_space.kalman import Tracker
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph

_Terms = list[tuple[int, Fraction | float]]


def _reached(feedback: Floats, drive: Floats) -> list[int]:
    """The states that the input has a path to. The others stay at zero."""
    is_reached = drive != 0
    for _ in drive:
        is_reached = is_reached | (feedback[:, is_reached] != 0).any(axis=1)
    return [int(index) for index in np.flatnonzero(is_reached)]


def _row(nodes: Mapping[int, int], weights: Iterable[Fraction | float]) -> _Terms:
    return [(nodes[k], weight) for k, weight in enumerate(weights) if weight and k in nodes]


def _rounded(builder: GraphBuilder, name: str, terms: _Terms) -> int:
    total = builder.sum(f"{name}_acc", terms)
    is_wire = any(total == source for source, _ in terms)
    return total if is_wire else builder.round(name, total)


def matrix_graph(system: StateSpace, word: Format, differences: int = 0) -> Graph:
    """The input first passes so many times 1 - 1 / z, whose zeros no rounding can move."""
    builder = GraphBuilder()
    x = builder.input(word)
    for number in range(1, differences + 1):
        x = comb(builder, f"change{number}", x, 1, None)
    reached = _reached(system.a.astype(float), system.b.astype(float))
    states = {k: builder.delay(f"state{k}") for k in reached}
    for k, state in states.items():
        terms = [*_row(states, system.a[k]), (x, system.b[k])]
        builder.close(state, _rounded(builder, f"next{k}", terms))
    return builder.finish(builder.sum("acc", [*_row(states, system.c), (x, system.d)]))


def tracker_graph(tracker: Tracker, word: Format) -> Graph:
    """The gains multiply only the surprise, so no rounding of them moves the model's poles."""
    builder, transition = GraphBuilder(), tracker.transition
    x = builder.input(word)
    reached = _reached(transition, abs(transition) @ abs(tracker.gain))
    held = {k: builder.delay(f"predicted{k}") for k in reached}
    surprise = _rounded(builder, "surprise", [(x, 1), *_row(held, -tracker.observation)])
    estimates = {}
    for k, gain in enumerate(tracker.gain):
        if gain or k in held:
            terms: _Terms = [(held[k], 1)] if k in held else []
            estimates[k] = _rounded(builder, f"estimate{k}", [*terms, (surprise, gain)])
    predictions = {}
    for k, delay in held.items():
        terms, name = _row(estimates, transition[k]), f"next{k}"
        is_exact = not (transition[k] % 1).any() and bool(tracker.gain.all())
        predictions[k] = builder.sum(name, terms) if is_exact else _rounded(builder, name, terms)
        builder.close(delay, predictions[k])
    shown = predictions if tracker.predicts else estimates
    return builder.finish(builder.sum("acc", _row(shown, tracker.weights)))
