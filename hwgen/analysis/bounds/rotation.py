"""Bounds for a complex filter whose states all turn by one phasor, which may change at any step.

The phasor is a scalar, so it commutes with the real prototype: the weight of any value on a later
one is that of the prototype, times the phasors in between. None of those is longer than 1. So the
prototype's peak gains bound every modulus, whatever the phasor does. An interval stands for a disc.
"""

import math
from collections.abc import Mapping
from fractions import Fraction

from hwgen.analysis.bounds.gains import PeakGains
from hwgen.analysis.bounds.interval import ZERO, Interval
from hwgen.analysis.bounds.propagation import Intervals, Propagation
from hwgen.analysis.bounds.ranges import no_rule_for
from hwgen.fixed.arithmetic import Overflow
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import (
    Delay,
    Field,
    Input,
    Join,
    Limit,
    Multiply,
    Node,
    Pack,
    Sum,
    Term,
    Turn,
)

PARTS = ("_re", "_im")
"""The names of a complex value's two nodes end so."""


def turns(graph: Graph) -> bool:
    return any(isinstance(node, Turn) for node in graph.nodes)


def unturned(graph: Graph) -> Graph:
    """With a phasor of 1: two copies of the prototype. The nodes keep their places."""
    changed: dict[int, Node] = {
        index: Sum(node.name, (Term(node.left, Fraction(1)),) * node.by_cosine)
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Turn)
    }
    return graph.with_nodes(changed) if changed else graph


def twins(graph: Graph) -> dict[int, int]:
    """For each part of a complex sample, the other part."""
    named = {graph.nodes[i].name: i for i in graph.signal if graph.nodes[i].name.endswith(PARTS)}
    other = dict([PARTS, PARTS[::-1]])
    return {index: named[name[:-3] + other[name[-3:]]] for name, index in named.items()}


def discs(
    view: Graph,
    gains: PeakGains | None,
    ranges: Intervals,
    added: Mapping[int, Interval],
    *,
    with_input: bool,
) -> Intervals:
    """What the errors `added` can add up to, and the input too if asked.

    `view` is unturned, and `ranges` holds those of its coefficients.
    """
    twin, injected = twins(view), dict(added)
    delays = (index for index in view.signal if isinstance(view.nodes[index], Delay))
    # What comes after the last delay is never turned, so its parts stay apart.
    for index in view.upstream(delays) & view.signal & added.keys():
        disc = _disc(added[index], added.get(twin[index], ZERO))
        injected[index] = injected[twin[index]] = disc

    def of_source(index: int, found: Intervals) -> Interval:
        match node := view.nodes[index]:
            case _ if index not in view.signal:
                return ZERO
            case Field() if with_input:
                return _disc(*[Interval.of_format(node.format)] * 2)
            case Multiply():
                sample, factor = node.sources if node.left in view.signal else node.sources[::-1]
                return found[sample] * ranges[factor]
            case Limit() if node.mode is Overflow.SATURATE or index in view.output_parts:
                return found[node.source].with_zero()
            case Input() | Field() | Pack() | Join():
                return ZERO  # Only the parts of a packed word are bounded.
            case _:
                raise no_rule_for(node)

    return Propagation(view, gains, injected, of_source).run()


def _disc(real: Interval, imaginary: Interval) -> Interval:
    radius = Fraction(math.hypot(real.magnitude, imaginary.magnitude) * (1 + 1e-12))
    return Interval(-radius, radius)
