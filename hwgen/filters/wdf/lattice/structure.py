"""A lattice wave digital filter as a dataflow graph."""

from hwgen.filters.wdf.adaptors import allpass_branch
from hwgen.filters.wdf.branches import Lattice
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph


def lattice_graph(lattice: Lattice, input_format: Format, *, magnitude_truncation: bool) -> Graph:
    builder = GraphBuilder()
    x = builder.input(input_format)
    for number, stage in enumerate(lattice.stages, start=1):
        if number > 1:
            x = builder.round(f"s{number}_x", x)
        first, second = (
            allpass_branch(
                builder, f"s{number}_{name}", x, branch, magnitude_truncation=magnitude_truncation
            )
            for name, branch in zip(("first", "second"), stage, strict=True)
        )
        x = builder.sum(f"s{number}_y", [(second, 0.5), (first, 0.5 - lattice.subtracts)])
    return builder.finish(builder.sum("scaled", [(x, lattice.scale)]))
