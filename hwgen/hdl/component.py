"""The Amaranth component: the datapath of a circuit inside a stream shell."""

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetSignal, Shape, Signal, Value, signed
from amaranth.lib import stream, wiring

from hwgen.graph.integer import table_codes
from hwgen.graph.nodes import Delay, Input, Table, Tuning
from hwgen.hdl.cells import trace_bits
from hwgen.hdl.circuit import Circuit, Place
from hwgen.hdl.names import SignalNames
from hwgen.hdl.operators import expression, low_bits


class FilterComponent(wiring.Component):  # type: ignore[misc]
    """Samples enter on the stream `i` and leave on `o`, as signed codes, in the `sync` domain.

    Each tuning value is an input `tune_NAME`, captured with each beat of `i`.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        graph = circuit.graph
        members = {
            "i": wiring.In(stream.Signature(signed(graph.input_format.bits))),
            "o": wiring.Out(stream.Signature(signed(graph.output_format.bits))),
        }
        for name, format in graph.tunings.items():
            members[f"tune_{name}"] = wiring.In(Shape(format.bits, format.signed))
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m, circuit, rate = Module(), self.circuit, self.circuit.graph.rate
        latency = circuit.latency
        valid = [self.i.valid, *(Signal(name=f"valid_{s + 1}") for s in range(latency))]
        steps = [Signal(name=f"step_{stage}") for stage in range(latency)]
        # All stages move together, whenever the output register is free or being read.
        advance = Signal(name="advance")
        m.d.comb += advance.eq(self.o.ready | ~valid[-1])
        is_ready = advance & ~ResetSignal(allow_reset_less=True)
        ports = {
            index: getattr(self, f"tune_{node.name}")
            if isinstance(node, Tuning)
            else self.i.payload
            for index, node in enumerate(circuit.graph.nodes)
            if isinstance(node, Input)
        }
        if rate.repeats is not None:
            repeating = Signal(name="repeating")
            valid[0], is_ready = valid[0] | repeating, is_ready & ~repeating
            for index, port in ports.items():
                name = circuit.graph.nodes[index].name
                kept = Signal(port.shape(), name=f"{name}_kept", reset_less=True)
                ports[index] = Signal(port.shape(), name=f"{name}_offered")
                m.d.comb += ports[index].eq(Mux(repeating, kept.as_unsigned(), port.as_unsigned()))
                with m.If(steps[0]):
                    m.d.sync += kept.eq(ports[index])
        word_at = self._datapath(m, steps, ports)
        if rate.repeats is not None:
            with m.If(steps[0]):
                m.d.sync += repeating.eq(word_at(rate.repeats, 0)[-1])
        for stage, step in enumerate(steps):
            m.d.comb += step.eq(advance & valid[stage])
            goes_on = valid[stage]
            if stage == latency - 1 and rate.emits is not None:
                goes_on = Signal(name="emitting")
                m.d.comb += goes_on.eq(valid[stage] & word_at(rate.emits, stage)[-1])
            elif not stage and rate.repeats is not None:
                goes_on = step
            with m.If(advance):
                m.d.sync += valid[stage + 1].eq(goes_on)
        m.d.comb += [
            self.i.ready.eq(is_ready),
            self.o.valid.eq(valid[-1]),
            self.o.payload.eq(word_at(circuit.graph.output, latency)),
        ]
        return m

    def _datapath(
        self, m: Module, steps: list[Signal], ports: dict[int, Value]
    ) -> Callable[[int, int], Value]:
        """`steps` say that a sample leaves each stage. Returns what gives a word at a stage."""
        circuit, graph = self.circuit, self.circuit.graph
        names, twins = SignalNames(), trace_bits(circuit).twins
        registers = {
            place: Signal(signed(width), name=names.unique(name), reset_less=not is_state)
            for place, (name, width, is_state) in circuit.registers.items()
        }
        words: list[Value] = []

        def hold(value: Value) -> Value:
            wire = Signal(value.shape(), name="")
            m.d.comb += wire.eq(value)
            return wire

        def word_at(index: int, stage: int) -> Value:
            is_here = stage == circuit.stages[index]
            return words[index] if is_here else registers[Place(index, stage - 1)]

        for index, node in enumerate(graph.nodes):
            stage, width = circuit.stages[index], circuit.widths[index]
            if isinstance(node, Delay):
                words.append(registers[circuit.place_of(index)])
                continue
            sources = [word_at(source, stage) for source in node.sources]
            words.append(Signal(signed(width), name=names.unique(node.name)))
            if isinstance(node, Table):
                _look_up(m, words[-1], sources[0], table_codes(graph, index))
                continue
            if isinstance(node, Input):
                value = ports[index] if node.format.signed else Cat(ports[index], Const(0, 1))
            else:
                value = expression(graph, index, sources, width, twins.get(index, ()), hold)
            value = hold(value) if len(value) < width else value
            # Amaranth drops the name of a word that is only a slice or a join of others. As the
            # result of an operator it keeps it; `tidy` removes the two inversions again.
            m.d.comb += words[-1].eq(~~low_bits(value, width))
        loads: dict[tuple[int, int | None], Signal]
        loads = {(stage, None): step for stage, step in enumerate(steps)}
        for (index, stage, enable), register in registers.items():
            if enable is not None and (stage, enable) not in loads:
                loads[stage, enable] = Signal(name=names.unique(f"load_{stage}"))
                m.d.comb += loads[stage, enable].eq(steps[stage] & word_at(enable, stage)[-1])
            with m.If(loads[stage, enable]):
                m.d.sync += register.eq(word_at(index, stage))
        return word_at


def _look_up(m: Module, word: Signal, index: Value, entries: dict[int, int]) -> None:
    with m.Switch(index):
        for place, code in entries.items():
            if place < 1 << (len(index) - 1):
                with m.Case(place):
                    m.d.comb += word.eq(Const(code & ((1 << len(word)) - 1), len(word)))
