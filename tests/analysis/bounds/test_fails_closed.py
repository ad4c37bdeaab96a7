"""What the analysis cannot bound raises."""

from fractions import Fraction

import pytest

from hwgen.analysis.bounds.interval import ZERO
from hwgen.analysis.bounds.propagation import Unbounded
from hwgen.analysis.bounds.ranges import error_ranges, value_ranges
from hwgen.analysis.bounds.wordlength import Accuracy, size_words
from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Compress, Input, Term

WORD = Format(bits=16, frac_bits=15)


def wrapped(bits):
    builder = GraphBuilder()
    scaled = builder.sum("scaled", [(builder.input(WORD), 1 + 2**-20)])
    negated = builder.sum("negated", [(builder.round("rounded", scaled), -1)])
    word = Format(bits=bits, frac_bits=17)
    return builder.finish(builder.limit("wrapped", negated, word, Overflow.WRAP))


def test_an_error_does_not_pass_through_a_wrap():
    with pytest.raises(Unbounded, match="wraps a value that has a rounding error"):
        size_words(wrapped(17), Accuracy(output=WORD, internal_frac_bits=17))


def test_a_wrap_that_is_never_reached_passes_the_error_on():
    sized = size_words(wrapped(20), Accuracy(output=WORD, internal_frac_bits=17))
    assert 0.5 < sized.error_bound_lsb <= 0.75


def test_a_node_with_no_rule_raises():
    terms = (Term(0, Fraction(1)), Term(0, Fraction(2)), Term(0, Fraction(4)))
    graph = Graph((Input("x", WORD), Compress("carry", terms, is_carry=True)), 1)
    with pytest.raises(AssertionError, match="Compress"):
        value_ranges(graph, None)
    with pytest.raises(AssertionError, match="Compress"):
        error_ranges(graph, None, {0: ZERO, 1: ZERO}, {})
