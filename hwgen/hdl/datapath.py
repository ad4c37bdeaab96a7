"""The words and the registers of a circuit, in Amaranth."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

from amaranth import Cat, Const, Signal, Value, signed

from hwgen.graph.integer import table_codes
from hwgen.graph.nodes import Accumulate, Delay, Input, Ring, Table
from hwgen.hdl.cells import trace_bits
from hwgen.hdl.circuit import Circuit
from hwgen.hdl.lanes import Buffers, Lane, WordAt
from hwgen.hdl.memories import Memories, Write
from hwgen.hdl.operators import expression, low_bits
from hwgen.hdl.timeline import Timeline
from hwgen.hdl.timing import lanes_of
from hwgen.hdl.wires import Wires


def datapath(
    circuit: Circuit, wires: Wires, timeline: Timeline, rams: Memories, ports: Mapping[int, Value]
) -> WordAt:
    """`ports` are the values of the input nodes. Returns what gives a word at a stage."""
    graph, twins = circuit.graph, trace_bits(circuit).twins
    registers = {
        place: wires.signal(name, signed(width), is_reset=is_state)
        for place, (name, width, is_state) in circuit.registers.items()
    }
    words = {
        index: wires.signal(node.name, signed(circuit.widths[index]))
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Ring) or not isinstance(node, Delay)
    }

    def word_at(index: int, stage: int) -> Value:
        place = circuit.holder(index, stage)
        return registers[place] if place else words[index]

    @cache
    def loads(stage: int, enable: int | None) -> Signal:
        if enable is None:
            return timeline.step(stage)
        return wires.wire(f"load_{stage}", timeline.step(stage) & word_at(enable, stage)[-1])

    rings: dict[tuple[int, int, int | None, int, int], dict[int, Ring]] = defaultdict(dict)
    for index, word in words.items():
        node, stage = graph.nodes[index], circuit.stages[index]
        if isinstance(node, Ring):
            written = circuit.schedule.writes[index]
            rings[stage, written, node.enable, node.where, node.depth][index] = node
        elif isinstance(node, Input):
            wires.drive(
                word, ports[index] if node.format.signed else Cat(ports[index], Const(0, 1))
            )
        elif isinstance(node, Table):
            place = word_at(node.source, stage)
            entries = table_codes(graph, index).items()
            wires.look_up(
                word, place, {k: code for k, code in entries if k < 1 << (len(place) - 1)}
            )
        elif not isinstance(node, Accumulate):
            sources = [word_at(source, stage) for source in node.sources]
            value = expression(graph, index, sources, len(word), twins.get(index, ()), wires.hold)
            wires.drive(word, value.as_signed())
    for (index, stage, enable), register in registers.items():
        with wires.m.If(loads(stage, enable)):
            wires.m.d.sync += register.eq(word_at(index, stage))

    # Words that move together share a RAM, which fills its blocks better.
    for (stage, written, enable, where, depth), members in rings.items():
        name = f"{next(iter(members.values())).name}_ram"
        data = Cat(low_bits(word_at(n.source, written), len(words[i])) for i, n in members.items())
        write = rams.write_port(
            name, depth, Write(loads(written, enable), word_at(where, written), data)
        )
        data = rams.add(name, depth, write, timeline.step(stage), word_at(where, stage))
        for index in members:
            wires.drive(words[index], data)
            data = data[len(words[index]) :]

    buffers = Buffers(circuit, wires, timeline, rams, word_at)
    for number, jobs in enumerate(lanes_of(graph)):
        accumulator = Lane(f"mac{number}", jobs, circuit, wires, buffers, word_at).build(timeline)
        for index in jobs:
            wires.drive(words[index], accumulator)
    return word_at
