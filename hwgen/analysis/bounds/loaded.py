"""Graphs whose coefficients are loaded at run time: the fixed filter of one set, and the states.

No bound holds for every set that a loop could be given. So its states saturate, in one word that
suits the set after a reset with some bits to spare, and each other set is checked against it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from operator import or_
from typing import NamedTuple

from hwgen.analysis.bounds.coverage import gains_of
from hwgen.analysis.bounds.gains import PeakGains
from hwgen.analysis.bounds.interval import ZERO, Interval
from hwgen.analysis.bounds.propagation import Intervals
from hwgen.analysis.bounds.ranges import error_ranges, rounding_errors, value_ranges
from hwgen.fixed.format import Format
from hwgen.graph.builder import pruned
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Coefficient, Limit, Multiply, Node, Sum, Term
from hwgen.support.errors import SpecError

_MOST_FINER_BITS = 96


class Margins(NamedTuple):
    """The bits that a state gets below and above those that the set after a reset needs."""

    extra_bits: int
    headroom_bits: int


class HeldSet(NamedTuple):
    """The linear filter that a graph is with one set, for as long as no state saturates."""

    graph: Graph
    gains: PeakGains | None
    ranges: Intervals
    errors: Intervals
    state_peak: Interval
    """All that the states can be, for any input from silence."""


def states_of(graph: Graph) -> dict[int, Limit]:
    """Return the limits inside a sized graph, which its structure marked as guards."""
    inner = (index for index in sorted(graph.signal) if index not in graph.output_parts)
    return {index: node for index in inner if isinstance(node := graph.nodes[index], Limit)}


def with_set_held(graph: Graph, codes: Sequence[int], gains: PeakGains | None = None) -> HeldSet:
    """Bound a sized graph with one set. `gains` are those of that set, if they are known."""
    value_of = {i: codes[node.number] * node.format.lsb for i, node in graph.coefficients.items()}
    scaled = {
        index: Term(node.left, value_of[node.right])
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Multiply) and node.right in value_of
    }

    def multiplied_out(term: Term) -> Term:
        source, factor = scaled.get(term.source, Term(term.source, Fraction(1)))
        return Term(source, factor * term.coefficient)

    states, changed = states_of(graph), dict[int, Node]()
    for index, node in enumerate(graph.nodes):
        if index in states or index in scaled:
            node = Sum(node.name, (scaled.get(index, Term(node.sources[0], Fraction(1))),))
        elif isinstance(node, Coefficient):
            node = Sum(node.name, (), value_of[index])
        if isinstance(node, Sum):
            terms = tuple(term for term in map(multiplied_out, node.terms) if term.coefficient)
            changed[index] = replace(node, terms=terms)
    held, new_index = pruned(graph.with_nodes(changed).nodes, graph.output, graph.rate)
    gains = gains or gains_of(held)
    ranges = value_ranges(held, gains)
    peak = reduce(or_, (ranges[new_index[i]] for i in states if i in new_index), ZERO)
    errors = error_ranges(held, gains, ranges, rounding_errors(held))
    return HeldSet(held, gains, ranges, errors, peak)


def state_word(
    with_states: Callable[[Format], Graph],
    output: Format,
    max_error_lsb: float,
    frac_bits: int | None,
    margins: Margins,
) -> Format:
    """Return the word of every state. `frac_bits` are set if the user has fixed them."""
    graph = with_states(output)
    codes = [node.code for node in graph.coefficients.values()]
    gains = with_set_held(graph, codes).gains

    def at(bits: int) -> HeldSet:
        return with_set_held(with_states(Format(bits=1, frac_bits=bits)), codes, gains)

    def error_lsb(bits: int) -> Fraction:
        held = at(bits)
        return max(held.errors[i].magnitude for i in held.graph.output_parts) / output.lsb

    if frac_bits is None:
        tried = range(output.frac_bits, output.frac_bits + _MOST_FINER_BITS)
        if (least := error_lsb(tried[-1])) > max_error_lsb:
            raise too_tight(f"{float(least):.3g}")
        frac_bits = next(bits for bits in tried if error_lsb(bits) <= max_error_lsb)
        frac_bits += margins.extra_bits
    # A spare section passes the input on.
    needed = at(frac_bits).state_peak | Interval.of_format(graph.input_format)
    return Format(bits=needed.bits(frac_bits) + margins.headroom_bits, frac_bits=frac_bits)


def too_tight(least: str) -> SpecError:
    return SpecError(
        f"a recursive filter with this rounding needs more than {least}; raise it,"
        " or give the output more fractional bits",
        "data.max_error_lsb",
    )
