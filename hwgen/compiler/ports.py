"""The formats of `[data]` around a sized filter, which knows only plain numbers."""

from typing import Any

from hwgen.analysis.bounds.interval import Interval
from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Input
from hwgen.graph.ports import Ports, with_ports
from hwgen.graph.validate import SIZED
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError


def ports_of(spec: Spec[Any], graph: Graph) -> Ports:
    """Return the spec's ports for a filter, or refuse those that mean nothing for it."""
    data, takes_pairs = spec.data, graph.input_packing.is_complex
    if takes_pairs and data.given("complex") and not data.complex:
        raise SpecError(f"a {spec.kind} always takes I and Q; remove this key", "data.complex")
    is_doubled = data.complex and not takes_pairs
    if graph.rate.frame and is_doubled:
        raise SpecError(
            "a picture has no I and Q; for several planes, set hardware.channels", "data.complex"
        )
    if graph.rate.frame and data.input_format == "pdm":
        raise SpecError('pixels are no PDM stream; use "unsigned"', "data.input_format")
    if is_doubled and (len(graph.output_parts) > 1 or graph.extras):
        raise SpecError(
            "this filter takes real samples, and gives more than one value for each; remove this"
            " key, and for two signals set hardware.channels = 2",
            "data.complex",
        )
    return Ports(data.input_coding, data.output_coding, is_doubled)


def on_ports(spec: Spec[Any], sized: SizedGraph) -> SizedGraph:
    """Return what the hardware and the models are made from. Its bounds are those of `sized`."""
    ports = ports_of(spec, sized.graph)
    if ports == Ports():
        return sized
    graph, origins = with_ports(sized.graph, ports)
    ranges, errors = {}, {}
    for index, (node, origin) in enumerate(zip(graph.nodes, origins, strict=True)):
        if origin is None:
            word = node.format if isinstance(node, Input) else graph.output_format
            ranges[index] = Interval.of_format(word)
            continue
        ranges[index] = sized.ranges[origin]
        if origin in sized.errors:
            errors[index] = sized.errors[origin]
    return SizedGraph(SIZED.validate(graph), None, ranges, errors, sized.held_settings)
