"""The model one sample at a time, on many inputs and states at once."""

from collections.abc import Mapping

import numpy as np

from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.analysis.measure.worst_case import tuning_corners
from hwgen.fixed.arithmetic import Codes
from hwgen.graph.nodes import Delay, Tuning
from hwgen.model.golden import Model

Values = Mapping[int, Codes]
"""The codes of each node, one for each trial."""


class Stepper:
    def __init__(self, sized: SizedGraph) -> None:
        graph = sized.graph
        self.held = tuning_corners(graph)[0]
        self._delays = {i: n.source for i, n in enumerate(graph.nodes) if isinstance(n, Delay)}
        self.remembered = set(self._delays.values())
        """The nodes whose values the next step reads."""
        # With its delays turned into ports, the graph has no state and no loop.
        self._model = Model(
            graph.with_nodes({i: Tuning(str(i), sized.format_of(i)) for i in self._delays})
        )
        self.frac_bits = self._model.graph.frac_bits
        (result,) = graph.nodes[graph.output].sources
        peak = max(sized.ranges[result].magnitude, sized.output.full_scale)
        self.loudest = max(
            min(int(graph.input_format.max_code * sized.output.full_scale / peak), 1 << 30), 1
        )
        """Up to this input the output is not limited, which would hide a small fault."""

    def step(self, before: Values | None, x: Codes) -> Values:
        """`before` has one trial, or one for each of `x`. None is the reset state."""
        frac_bits = self.frac_bits
        ports = {name: np.array([code]) for name, code in self.held.items()}
        for delay, source in self._delays.items():
            codes = before[source] if before else np.zeros(1, np.int64)
            if shift := frac_bits[delay] - frac_bits[source]:
                codes = codes.astype(object) << shift
            ports[str(delay)] = codes
        parts: dict[int, list[Codes]] = {}
        self._model.run(
            x,
            {name: np.broadcast_to(codes, x.shape) for name, codes in ports.items()},
            lambda index, codes: parts.setdefault(index, []).append(codes),
        )
        return {i: each[0] if len(each) == 1 else np.concatenate(each) for i, each in parts.items()}

    def tuning(self, count: int) -> dict[str, Codes]:
        return {name: np.full(count, code) for name, code in self.held.items()}


def one_trial(values: Values, trial: int) -> Values:
    return {index: codes[trial : trial + 1] for index, codes in values.items()}
