"""Ranges of the words of a circuit that are tighter than those its widths come from."""

import math
from fractions import Fraction

import numpy as np

from hwgen.analysis.bounds.gains import peak_gains
from hwgen.analysis.bounds.ranges import rounding_errors, value_ranges
from hwgen.fixed.arithmetic import Rounding
from hwgen.fixed.format import power_of_two, signed_bits
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, Input, Multiply, Round, Sum, Tuning
from hwgen.model.golden import Model

_MAX_TUNING_BITS = 14
_MAX_TRIED_VALUES = 400_000_000


def needed_bits(graph: Graph, taps: int) -> dict[int, int]:
    """For the nodes that can be bounded. With no feedback, `taps` is the length of the filter."""
    if graph.loop_of:
        ranges = value_ranges(graph, peak_gains(graph))
        return {index: each.bits(graph.frac_bits[index]) for index, each in ranges.items()}
    port, bits = graph.input_format, {}
    ends = float(port.min_code * port.lsb), float(port.max_code * port.lsb)
    for index, (weights, centre, radius) in _linear_forms(graph, taps).items():
        corners = weights * ends[0], weights * ends[1]
        lows = np.minimum(*corners).sum(axis=1) + centre - radius
        highs = np.maximum(*corners).sum(axis=1) + centre + radius
        # Far more than the rounding of these sums.
        margin, scale = 1e-12 * max(-lows.min(), highs.max()), 2.0 ** graph.frac_bits[index]
        lows, highs = (lows - margin) * scale, (highs + margin) * scale
        bits[index] = signed_bits(math.ceil(lows.min()), math.floor(highs.max()))
        # Where only the roundings' errors could need the top bit, few inputs come in question.
        limit = 2.0 ** (bits[index] - 2)
        slacks = {1: highs - limit, -1: -lows - limit - 1}
        if limit >= 1 and max(map(np.max, slacks.values())) < 2 * np.max(radius) * scale:
            bits[index] -= _stays_within(
                graph, index, weights * scale * float(port.lsb), slacks, limit
            )
    return bits


def drops_only_zeros(graph: Graph, taps: int, index: int) -> bool:
    """Whether a rounding's source is an exact sum of whole multiples of the result's last bit."""
    node = graph.nodes[index]
    if graph.loop_of or not isinstance(node, Round):
        return False
    weights, last = {(node.source, 0): Fraction(1)}, power_of_two(-graph.frac_bits[index])
    for at in reversed(range(index)):
        inner = graph.nodes[at]
        if isinstance(inner, Delay) or (isinstance(inner, Sum) and not inner.offset):
            is_delay = isinstance(inner, Delay)
            for age in range(taps):
                if weight := weights.pop((at, age), 0):
                    for source, factor in [(inner.source, 1)] if is_delay else inner.terms:
                        key = source, age + is_delay
                        weights[key] = weights.get(key, 0) + weight * factor
    return not any(w * power_of_two(-graph.frac_bits[at]) % last for (at, _), w in weights.items())


def _stays_within(graph: Graph, index: int, weights, slacks: dict, limit: float) -> bool:
    """Tries each input that gives away no more than the slack of a bound. False if too many.

    `weights` has a row for each tuning code, in codes of the word for each code of the input.
    """
    port, taps = graph.input_format, weights.shape[1]
    if len(weights) == 1 or not _rests_at_zero(graph):
        return False
    ((name, tuning),) = graph.tunings.items()
    windows, codes, room = [], [], _MAX_TRIED_VALUES // (taps * len(graph.nodes))
    for side, slack in slacks.items():
        for row in np.flatnonzero(slack >= 0):
            pulls = side * weights[row, ::-1]
            most = np.minimum(slack[row] / np.maximum(abs(pulls), 1e-30), 2.0**port.bits - 1)
            if (room := room - np.prod(np.floor(most) + 1)) < 0:
                return False
            inwards = np.indices(most.astype(int) + 1).reshape(taps, -1).T
            windows.append(np.where(pulls > 0, port.max_code - inwards, port.min_code + inwards))
            codes.append(np.full(inwards.size, tuning.min_code + row))
    parts = []
    Model(graph).run(
        np.concatenate(windows).ravel(),
        {name: np.concatenate(codes)},
        lambda node, values: parts.append(values) if node == index else None,
    )
    seen = np.concatenate(parts)
    return bool(-limit <= seen.min() and seen.max() < limit)


def _rests_at_zero(graph: Graph) -> bool:
    """Then the state after a reset is one that an input could have left."""
    model, zero = Model(graph), np.zeros(1, np.int64)
    model.run(zero, dict.fromkeys(graph.tunings, zero))
    return not any(model.state.values())


def _linear_forms(graph: Graph, taps: int) -> dict[int, tuple]:
    """At each tuning code, a node is a sum of past inputs plus an error: centre and radius."""
    errors, forms, tuned = rounding_errors(graph), {}, {}
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Tuning):
            if len(graph.tunings) == 1 and node.format.bits <= _MAX_TUNING_BITS:
                codes = np.arange(node.format.min_code, node.format.max_code + 1)
                tuned[index] = codes * float(node.format.lsb)
        elif isinstance(node, Input):
            forms[index] = np.eye(1, taps), 0.0, 0.0
        elif isinstance(node, Round) and node.source in tuned:
            if node.mode is Rounding.FLOOR and not node.bias:
                scale = 2.0 ** graph.frac_bits[index]
                tuned[index] = np.floor(tuned[node.source] * scale) / scale
        elif isinstance(node, Sum) and node.terms and all(s in tuned for s in node.sources):
            tuned[index] = sum(tuned[s] * float(k) for s, k in node.terms) + float(node.offset)
        elif isinstance(node, Multiply) and node.left in forms and node.right in tuned:
            (weights, centre, radius), factor = forms[node.left], tuned[node.right]
            forms[index] = weights * factor[:, None], centre * factor, radius * abs(factor)
        elif not all(source in forms for source in node.sources):
            continue
        elif isinstance(node, Sum):
            terms = [(*forms[source], float(factor)) for source, factor in node.terms]
            forms[index] = (
                sum((weights * factor for weights, _, _, factor in terms), np.zeros((1, taps))),
                sum(centre * factor for _, centre, _, factor in terms) + float(node.offset),
                sum(radius * abs(factor) for _, _, radius, factor in terms),
            )
        elif isinstance(node, Round):
            (weights, centre, radius), error = forms[node.source], errors[index]
            forms[index] = weights, centre + float(error.centre), radius + float(error.radius)
        elif isinstance(node, Delay):
            weights, centre, radius = forms[node.source]
            # An earlier sample had another tuning value, so such a word has no form.
            if len(weights) == 1 and not weights[0, -1]:
                forms[index] = np.roll(weights, 1), 0.0, radius + abs(centre)
    return forms
