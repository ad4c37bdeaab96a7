"""The graph's real-valued operations restated on integer codes, for the models that run it."""

from fractions import Fraction
from typing import NamedTuple

from hwgen.fixed.format import frac_bits_of, power_of_two
from hwgen.graph.graph import AnyGraph
from hwgen.graph.nodes import Boundary, Guard, Limit, Round, Select, Sum, Table, Term, Wrap


class Affine(NamedTuple):
    """`constant + sum(weight * code of source)`, which then loses its `dropped` low bits."""

    weights: tuple[tuple[int, int], ...]
    constant: int
    dropped: int


def affine_part(graph: AnyGraph, index: int) -> Affine:
    """All of a `Sum` or a wire; of a `Round` or `Limit`, what comes before its mode applies."""
    node, frac_bits = graph.nodes[index], graph.frac_bits
    exact_bits = frac_bits[index]
    if isinstance(node, Sum):
        terms, offset = node.terms, node.offset
    else:
        assert isinstance(node, Round | Limit | Boundary | Guard | Wrap)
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


def table_codes(graph: AnyGraph, index: int) -> dict[int, int]:
    """The code of a `Table` for each code of its source. Any other gives 0."""
    node, frac_bits = graph.nodes[index], graph.frac_bits
    assert isinstance(node, Table)
    if frac_bits[node.source] > 0:
        raise ValueError(f"the index of {node.name} is not a whole number")
    values = node.values[:: 1 << -frac_bits[node.source]]
    return {code: int(value * power_of_two(frac_bits[index])) for code, value in enumerate(values)}


def choice_shifts(graph: AnyGraph, index: int) -> tuple[int, int]:
    """The left shifts that bring the two choices of a `Select` to its own binary point."""
    node, frac_bits = graph.nodes[index], graph.frac_bits
    assert isinstance(node, Select)
    return frac_bits[index] - frac_bits[node.chosen], frac_bits[index] - frac_bits[node.otherwise]
