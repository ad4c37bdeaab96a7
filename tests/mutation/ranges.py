"""Ranges of the words of a circuit that are tighter than those its widths come from."""

import math

import numpy as np

from hwgen.analysis.bounds import rounding_errors, value_ranges
from hwgen.analysis.gains import peak_gains
from hwgen.fixed.format import signed_bits
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay, Input, Multiply, Round, Sum, Tuning

_MAX_TUNING_BITS = 14


def needed_bits(graph: Graph, taps: int) -> dict[int, int]:
    """For the nodes that can be bounded. With no feedback, `taps` is the length of the filter."""
    if graph.loop_of:
        ranges = value_ranges(graph, peak_gains(graph))
        return {index: each.bits(graph.frac_bits[index]) for index, each in ranges.items()}
    port, bits = graph.input_format, {}
    ends = float(port.min_code * port.lsb), float(port.max_code * port.lsb)
    for index, (weights, centre, radius) in _linear_forms(graph, taps).items():
        corners = weights * ends[0], weights * ends[1]
        low = (np.minimum(*corners).sum(axis=1) + centre - radius).min()
        high = (np.maximum(*corners).sum(axis=1) + centre + radius).max()
        # Far more than the rounding of these sums.
        margin, scale = 1e-12 * max(-low, high), 2.0 ** graph.frac_bits[index]
        codes = math.ceil((low - margin) * scale), math.floor((high + margin) * scale)
        bits[index] = signed_bits(*codes)
    return bits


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
