"""A tunable graph with its tuning values held: a fixed filter."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from itertools import product

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.fixed.format import power_of_two
from hwgen.graph.graph import AnyGraph, Graph, NodeT_co
from hwgen.graph.nodes import Guard, Input, Multiply, Select, Sum, Term
from hwgen.model.golden import Model

_ONE = Fraction(1)


def tuning_grid(graph: Graph, settings: int, idle: Collection[str] = ()) -> list[dict[str, int]]:
    """About so many settings, evenly spread, with the ends of every range but the `idle` ones."""
    each = max(round(settings ** (1 / max(len(graph.tunings) - len(idle), 1))), 2)
    axes = (
        dict.fromkeys(np.linspace(word.min_code, word.max_code, each).round().astype(int).tolist())
        if name not in idle
        else [word.min_code]
        for name, word in graph.tunings.items()
    )
    return [dict(zip(graph.tunings, codes, strict=True)) for codes in product(*axes)]


def without_guards(graph: Graph) -> Graph:
    guards = ((index, node) for index, node in enumerate(graph.nodes) if isinstance(node, Guard))
    return graph.with_nodes({i: Sum(node.name, (Term(node.source, _ONE),)) for i, node in guards})


def held_values(graph: AnyGraph, tuning: Mapping[str, int]) -> dict[int, Fraction]:
    """The value of each coefficient and condition. `graph` has all of its word lengths."""
    codes: dict[int, Codes] = {}
    held = {name: np.array([code]) for name, code in tuning.items()}
    Model(graph).run(np.zeros(1, np.int64), held, codes.__setitem__)
    steering = (index for index in codes if index not in graph.signal)
    return {i: int(codes[i][0]) * power_of_two(-graph.frac_bits[i]) for i in steering}


def frozen(graph: Graph[NodeT_co], values: Mapping[int, Fraction]) -> Graph[NodeT_co | Sum]:
    """The nodes keep their places. `values` are from `held_values`."""
    changed: dict[int, Sum] = {}
    for index, node in enumerate(graph.nodes):
        if index in values and not isinstance(node, Input):
            changed[index] = Sum(node.name, (), values[index])
        elif isinstance(node, Multiply):
            signal, factor = node.sources if node.right in values else node.sources[::-1]
            terms = (Term(signal, values[factor]),) if values[factor] else ()
            changed[index] = Sum(node.name, terms)
        elif isinstance(node, Select):
            choice = node.chosen if values[node.condition] < 0 else node.otherwise
            changed[index] = Sum(node.name, (Term(choice, _ONE),))
    return graph.with_nodes(changed)
