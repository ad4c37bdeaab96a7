"""A search for an input that makes the rounding errors of a recursive filter add up.

The error at the last sample is a weighted sum of all the earlier roundings' errors. A population
of inputs grows a sample at a time, and those with the largest sum so far live on.
"""

import numpy as np

from hwgen.analysis.bounds.impulse import ImpulseResponses
from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.fixed.arithmetic import Codes, code_dtype
from hwgen.graph.nodes import Round
from hwgen.verify.stimulus.stepper import Stepper, Values

_POPULATION = 256
_SURVIVORS = 16
_SAMPLES_A_STEP = 16
_MAX_NODE_STEPS = 200_000


def worst_error_input(sized: SizedGraph, max_samples: int) -> tuple[Codes, dict[str, Codes]] | None:
    """Input and tuning codes, to be played from the reset state; the last output is the worst.

    The work allowed grows with `max_samples`. None for a filter with no feedback, where noise
    soon finds the worst, and for one with tuning values.
    """
    graph = sized.graph
    if not sized.gains or graph.captured:
        return None
    most = min(max_samples // _SAMPLES_A_STEP, _MAX_NODE_STEPS // len(graph.nodes))
    steps = max(min(sized.gains.memory, most), 1)
    (result,) = graph.nodes[graph.output].sources
    rounds = {i: node.source for i, node in enumerate(graph.nodes) if isinstance(node, Round)}
    weights = ImpulseResponses(graph, list(rounds)).advance(steps)[result]
    direction = 1 if sized.errors[result].centre >= 0 else -1

    stepper, random = Stepper(sized), np.random.default_rng(1)
    frac_bits = stepper.frac_bits
    values: Values | None = None
    scores = np.zeros(_POPULATION)
    history: list[tuple[Codes, Codes]] = []
    for step in range(steps):
        x = random.integers(-stepper.loudest, stepper.loudest, _POPULATION, endpoint=True)
        values = stepper.step(values, x)
        for row, (index, source) in enumerate(rounds.items()):
            if (dropped := frac_bits[source] - frac_bits[index]) > 0:
                error = (values[index].astype(object) << dropped) - values[source]
                weight = direction * weights[row, steps - 1 - step]
                scores += weight * np.ldexp(error.astype(float), -frac_bits[source])
        best = np.argsort(-scores, kind="stable")[:_SURVIVORS]
        parents = np.tile(best, _POPULATION // _SURVIVORS)
        scores, values = scores[parents], {i: codes[parents] for i, codes in values.items()}
        history.append((x, parents))

    member, backwards = 0, []
    for x, parents in reversed(history):
        member = parents[member]
        backwards.append(int(x[member]))
    return np.array(backwards[::-1], code_dtype(graph.input_format)), {}
