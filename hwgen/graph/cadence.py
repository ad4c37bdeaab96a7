"""Which input beat causes each output beat. Only the graph's control nodes run."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph
from hwgen.graph.model import Model


class Plan(NamedTuple):
    steps: Codes
    """For each input beat."""
    beats: Codes
    """For each output beat, the input beat that causes it."""
    lags: Codes
    """For each output beat, the steps that its input beat has had before it."""


class Cadence:
    """Keeps its state from call to call, as a model does."""

    def __init__(self, graph: Graph) -> None:
        builder = GraphBuilder(graph.nodes if graph.rate.conditions else [graph.nodes[graph.input]])
        self._model = Model(builder.finish(builder.constant("nothing", 0), graph.rate))

    def reset(self) -> None:
        self._model.reset()

    def __call__(self, count: int, tuning: Mapping[str, Codes]) -> Plan:
        """For the next `count` input beats."""
        model, emits = self._model, self._model.graph.rate.emits
        steps = model.steps_of(tuning, count)
        beats = np.repeat(np.arange(count), steps)
        lags = np.arange(len(beats)) - (np.cumsum(steps) - steps)[beats]
        emitted = [np.zeros(0, bool)]

        def note(index: int, codes: Codes) -> None:
            if index == emits:
                emitted.append(codes < 0)

        if count and model.graph.rate.conditions:
            model.run(np.zeros(count, np.int64), tuning, note)
        kept = slice(None) if emits is None else np.concatenate(emitted)
        return Plan(steps, beats[kept], lags[kept])
