"""A stream whose words hold several values, as the user sees it."""

import numpy as np
from numpy.typing import ArrayLike

from hwgen.cmodel.stream import AnyStream, Engine
from hwgen.fixed.arithmetic import Codes
from hwgen.graph.graph import Graph
from hwgen.model.golden import Extremes


def named_outputs(graph: Graph, x: ArrayLike, words: Codes) -> dict[str, Codes]:
    """The samples as "y", in the form that `x` has, and each extra by its name."""
    packing = graph.output_packing
    return {"y": packing.shown(words, in_columns=np.ndim(x) == 2), **packing.extras_in(words)}


class PackedStream:
    def __init__(self, graph: Graph, words: AnyStream) -> None:
        self._graph, self._words = graph, words

    @property
    def engine(self) -> Engine:
        return self._words.engine

    def __call__(self, x: ArrayLike, **tuning: ArrayLike) -> Codes:
        return self.outputs(x, **tuning)["y"]

    def outputs(self, x: ArrayLike, **tuning: ArrayLike) -> dict[str, Codes]:
        words = self._words(self._graph.input_packing.checked(x), **tuning)
        return named_outputs(self._graph, x, words)

    def load(self, codes: ArrayLike) -> None:
        self._words.load(codes)

    def reset(self) -> None:
        self._words.reset()

    def extremes(self) -> Extremes:
        return self._words.extremes()
