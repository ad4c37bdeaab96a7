"""A search for an input that makes the rounding errors of a recursive filter add up.

The error at the last sample is a weighted sum of all the earlier roundings' errors. A population
of inputs grows a sample at a time, and those with the largest sum so far live on.
"""

import numpy as np

from hwgen.analysis.impulse import ImpulseResponses
from hwgen.analysis.wordlength import SizedGraph
from hwgen.fixed.arithmetic import Codes, random_codes
from hwgen.fixed.format import Format
from hwgen.graph.model import Model
from hwgen.graph.nodes import Delay, Round, Tuning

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
    if not sized.gains or graph.tunings:
        return None
    most = min(max_samples // _SAMPLES_A_STEP, _MAX_NODE_STEPS // len(graph.nodes))
    steps = max(min(sized.gains.memory, most), 1)
    (result,) = graph.nodes[graph.output].sources
    rounds = {i: node.source for i, node in enumerate(graph.nodes) if isinstance(node, Round)}
    weights = ImpulseResponses(graph, list(rounds)).advance(steps)[result]
    direction = 1 if sized.errors[result].centre >= 0 else -1

    # With its delays turned into ports, the graph takes one step of the whole population at once.
    delays = {i: node.source for i, node in enumerate(graph.nodes) if isinstance(node, Delay)}
    stepper = Model(graph.with_nodes({i: Tuning(str(i), sized.format_of(i)) for i in delays}))
    frac_bits = stepper.graph.frac_bits
    # Quiet enough that the output is seldom limited, which would hide its error.
    headroom = sized.ranges[result].magnitude / sized.output.full_scale
    bits = max(graph.input_format.bits - int(headroom).bit_length(), 2)
    quiet = Format(bits=min(bits, graph.input_format.bits), frac_bits=0)

    random = np.random.default_rng(1)
    state = {str(index): np.zeros(_POPULATION, np.int64) for index in delays}
    scores = np.zeros(_POPULATION)
    history: list[tuple[Codes, Codes]] = []
    for step in range(steps):
        x = random_codes(random, quiet, _POPULATION)
        values: dict[int, Codes] = {}
        stepper.run(x, state, values.__setitem__)
        for row, (index, source) in enumerate(rounds.items()):
            if (dropped := frac_bits[source] - frac_bits[index]) > 0:
                error = (values[index].astype(object) << dropped) - values[source]
                weight = direction * weights[row, steps - 1 - step]
                scores += weight * np.ldexp(error.astype(float), -frac_bits[source])
        parents = np.tile(
            np.argsort(-scores, kind="stable")[:_SURVIVORS], _POPULATION // _SURVIVORS
        )
        scores = scores[parents]
        for index, source in delays.items():
            shift = frac_bits[index] - frac_bits[source]
            state[str(index)] = values[source][parents].astype(object) << shift
        history.append((x, parents))

    member, backwards = 0, []
    for x, parents in reversed(history):
        member = parents[member]
        backwards.append(x[member])
    return np.array(backwards[::-1], dtype=x.dtype), {}
