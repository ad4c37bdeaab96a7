"""The rules that a graph obeys at each stage of the compiler. Every build checks all of them.

`Graph` itself checks that only a delay reads a later node, so every loop has a delay.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, cast, get_args

from hwgen.graph import nodes as op
from hwgen.graph.graph import AnyGraph, Graph, GraphError, NodeT_co

Rule = Callable[[AnyGraph], Iterator[str]]
"""A rule yields a sentence for each place where a graph breaks it."""


@dataclass(frozen=True)
class Stage(Generic[NodeT_co]):
    name: str
    classes: tuple[type, ...]
    rules: tuple[Rule, ...]

    def validate(self, graph: AnyGraph) -> Graph[NodeT_co]:
        """Return the same graph with this stage's type, or raise `GraphError`."""
        for node in graph.nodes:
            # The exact class counts, since mypy takes a subclass for its base.
            if type(node) not in self.classes:
                kind = type(node).__name__
                raise GraphError(f"no {self.name} graph may have the {kind} node {node.name}")
        for rule in (_ports, _ending, _rate, *self.rules):
            for fault in rule(graph):
                raise GraphError(fault)
        return cast("Graph[NodeT_co]", graph)


def _ports(graph: AnyGraph) -> Iterator[str]:
    if (count := sum(type(node) is op.Input for node in graph.nodes)) != 1:
        yield f"a graph has one input, and this has {count}"
    names = [node.name for node in graph.nodes if isinstance(node, op.Captured)]
    for node in graph.nodes:
        if isinstance(node, op.Captured) and names.count(node.name) > 1:
            yield f"two ports are named {node.name}"
        if isinstance(node, op.Field) and node.source != graph.input:
            yield f"{node.name} is a field of a word that is not the input"
    if [word.number for word in graph.coefficients.values()] != [*range(len(graph.coefficients))]:
        yield "the loaded coefficients are not numbered from 0 without gaps"
    if len({word.format for word in graph.coefficients.values()}) > 1:
        yield "the loaded coefficients do not share one format"


def _ending(graph: AnyGraph) -> Iterator[str]:
    for index, node in enumerate(graph.nodes):
        if isinstance(node, op.Join | op.Pack) and index != graph.output:
            yield f"{node.name} gathers the results, but is not the output"


def _rate(graph: AnyGraph) -> Iterator[str]:
    if graph.input in graph.upstream(graph.rate.conditions):
        yield "the rate may not depend on the samples"


def _binary_constants(graph: AnyGraph) -> Iterator[str]:
    for node in graph.nodes:
        constants = list(node.values) if isinstance(node, op.Table) else []
        if isinstance(node, op.Sum):
            constants = [node.offset, *(term.coefficient for term in node.terms)]
        for value in constants:
            if value.denominator.bit_count() != 1:
                yield f"{node.name} has the constant {value}, which no binary word holds"


def _steady_enables(graph: AnyGraph) -> Iterator[str]:
    """The C model moves delays one after another, so none may be another's condition."""
    for node in graph.nodes:
        enable = node.enable if isinstance(node, op.Delay) else None
        if enable is not None and isinstance(graph.nodes[enable], op.Delay):
            yield f"{node.name} is enabled by a delay, with no boundary between them"


def _limited_extras(graph: AnyGraph) -> Iterator[str]:
    for index in graph.extras:
        if not isinstance(graph.nodes[index], op.Limit):
            yield f"the extra output {graph.nodes[index].name} has no limit to give it a format"


def _limited_results(graph: AnyGraph) -> Iterator[str]:
    for index in graph.output_parts:
        if not isinstance(graph.nodes[index], op.Limit):
            yield f"the result {graph.nodes[index].name} is not limited to the output's format"


def _binary_points(graph: AnyGraph) -> Iterator[str]:
    """Reading `frac_bits` also refuses a loop whose fractional bits grow without end."""
    bits = graph.frac_bits
    for node in graph.nodes:
        if isinstance(node, op.Limit) and bits[node.source] > node.format.frac_bits:
            yield f"the limit {node.name} would drop fractional bits; round before it"
        if isinstance(node, op.Table) and bits[node.source] > 0:
            yield f"the index of {node.name} is not a whole number"


def _lines_feed_products(graph: AnyGraph) -> Iterator[str]:
    for node in graph.nodes:
        reads_line = any(isinstance(graph.nodes[source], op.Line) for source in node.sources)
        if reads_line and not isinstance(node, op.Accumulate):
            yield f"{node.name} reads a delay line in RAM, which only a shared multiplier can"


def _one_operator_each(graph: AnyGraph) -> Iterator[str]:
    for node in graph.nodes:
        if isinstance(node, op.Sum) and len(node.terms) + (node.offset != 0) > 2:
            yield f"{node.name} needs more than one adder"
        if isinstance(node, op.Round) and node.bias:
            yield f"{node.name} has a bias, which needs an adder of its own"
        if isinstance(node, op.Compress) and len(node.terms) != 3:
            yield f"the full adders of {node.name} do not have three operands"


_WORDS = (_limited_extras, _limited_results, _binary_points)

STRUCTURE = Stage[op.StructureNode](
    "structure", get_args(op.StructureNode), (_binary_constants, _steady_enables, _limited_extras)
)
SIZED = Stage[op.SizedNode]("sized", get_args(op.SizedNode), (*_WORDS, _steady_enables))
SHARED = Stage[op.SharedNode]("shared", get_args(op.SharedNode), (*_WORDS, _lines_feed_products))
LOWERED = Stage[op.LoweredNode](
    "lowered", get_args(op.LoweredNode), (*_WORDS, _lines_feed_products, _one_operator_each)
)
