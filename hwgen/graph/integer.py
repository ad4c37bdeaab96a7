"""The graph's real-valued operations restated on integer codes, for the models that run it."""

from fractions import Fraction
from typing import NamedTuple

from hwgen.fixed.format import frac_bits_of, power_of_two
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Limit, Round, Sum, Term


class Affine(NamedTuple):
    """`constant + sum(weight * code of source)`, which then loses its `dropped` low bits."""

    weights: tuple[tuple[int, int], ...]
    constant: int
    dropped: int


def affine_part(graph: Graph, index: int) -> Affine:
    """All of a `Sum`; the part of a `Round` or `Limit` that comes before its mode applies."""
    node, frac_bits = graph.nodes[index], graph.frac_bits
    exact_bits = frac_bits[index]
    if isinstance(node, Sum):
        terms, offset = node.terms, node.offset
    else:
        assert isinstance(node, Round | Limit)
        terms = (Term(node.source, Fraction(1)),)
        offset = node.bias if isinstance(node, Round) else Fraction(0)
        exact_bits = max(exact_bits, frac_bits[node.source])
        if offset:
            exact_bits = max(exact_bits, frac_bits_of(offset))
    weights = tuple(
        (source, int(coefficient * power_of_two(exact_bits - frac_bits[source])))
        for source, coefficient in terms
    )
    return Affine(weights, int(offset * power_of_two(exact_bits)), exact_bits - frac_bits[index])
