"""Direct forms whose coefficients are loaded at run time, and the fixed filter of one set."""

from collections.abc import Sequence
from fractions import Fraction

from hwgen.filters.common.fir_structures import delay_line
from hwgen.filters.iir.direct_forms import DelayLine
from hwgen.fixed.arithmetic import Overflow, Rounding
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Coefficient, Limit, Multiply, Node, Round, Sum, Term

SECTION_WORDS = ("b0", "b1", "b2", "minus_a1", "minus_a2")
"""The feedback is stored negated, so that every product is added."""


def loadable_fir(
    codes: Sequence[int], word: Format, length: int, mirror: int, input_format: Format
) -> Graph:
    """With a `mirror` of 1 or -1, h[length - 1 - k] is h[k] times that, and has no word."""
    builder = GraphBuilder()
    line = delay_line(builder, builder.input(input_format), length)
    words, samples = [], []
    for age, code in enumerate(codes):
        other, name, terms = length - 1 - age, f"h{age}", [(line[age], 1)]
        if mirror and other != age:
            name += f"_{'and' if mirror > 0 else 'minus'}_h{other}"
            terms.append((line[other], mirror))
        words.append(builder.add(Coefficient(name, word, age, code)))
        samples.append(builder.sum(f"pre{age}", terms))
    pairs = enumerate(zip(samples, words, strict=True))
    products = [(builder.multiply(f"product{age}", *pair), 1) for age, pair in pairs]
    return builder.finish(builder.sum("products", products))


def loadable_cascade(
    codes: Sequence[int], word: Format, state: Format, rounding: Rounding, input_format: Format
) -> Graph:
    """Direct form I, whose states are past samples and so keep their meaning at a swap."""
    builder, count = GraphBuilder(), len(SECTION_WORDS)
    source = builder.input(input_format)
    x = DelayLine(builder, "x")
    x.drive(source)
    for first in range(0, len(codes), count):
        name = f"s{first // count + 1}"
        y, products = DelayLine(builder, f"{name}_y"), []
        samples = x.now, x.one_ago, x.two_ago, y.one_ago, y.two_ago
        for number, (role, sample) in enumerate(zip(SECTION_WORDS, samples, strict=True), first):
            factor = builder.add(Coefficient(f"{name}_{role}", word, number, codes[number]))
            products.append((builder.multiply(f"{name}_{role}_product", sample, factor), 1))
        total = builder.sum(f"{name}_acc", products)
        rounded = builder.add(Round(f"{name}_rounded", total, state.frac_bits, rounding))
        y.drive(builder.limit(f"{name}_y", rounded, state, Overflow.SATURATE))
        x = y
    return builder.finish(x.now)


def with_set_held(graph: Graph, codes: Sequence[int]) -> Graph:
    """The linear filter that `graph` is with this set, for as long as no state saturates.

    Each state's `Limit` becomes a wire of the same name.
    """
    value_of = {i: codes[node.number] * node.format.lsb for i, node in graph.coefficients.items()}
    scaled = {
        index: Term(node.left, value_of[node.right])
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Multiply)
    }
    changed: dict[int, Node] = {}
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Sum):
            terms = [scaled.get(term.source, term) for term in node.terms]
        elif isinstance(node, Limit) and graph.consumers[index]:
            terms = [Term(node.source, Fraction(1))]
        elif isinstance(node, Multiply | Coefficient):
            terms = [scaled[index]] if index in scaled else []
        else:
            continue
        changed[index] = Sum(node.name, tuple(term for term in terms if term.coefficient))
    return GraphBuilder(graph.with_nodes(changed).nodes).finish(graph.output)
