"""The Amaranth component: the datapath of a circuit inside a stream shell."""

from typing import Any

from amaranth import Module, ResetSignal, Signal, Value, signed
from amaranth.lib import stream, wiring

from hwgen.graph.nodes import Delay, Input, Tuning
from hwgen.hdl.cells import trace_bits
from hwgen.hdl.circuit import Circuit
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
            members[f"tune_{name}"] = wiring.In(signed(format.bits))
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._datapath(m, self._shell(m))
        return m

    def _shell(self, m: Module) -> list[Signal]:
        """All stages move together, whenever the output register is free or being read.

        Returns, for each stage, the signal that a sample leaves it at this clock edge.
        """
        latency = self.circuit.latency
        valid = [self.i.valid, *(Signal(name=f"valid_{s + 1}") for s in range(latency))]
        advance = Signal(name="advance")
        m.d.comb += [
            advance.eq(self.o.ready | ~valid[-1]),
            self.i.ready.eq(advance & ~ResetSignal(allow_reset_less=True)),
            self.o.valid.eq(valid[-1]),
        ]
        steps = [Signal(name=f"step_{stage}") for stage in range(latency)]
        for stage, step in enumerate(steps):
            m.d.comb += step.eq(advance & valid[stage])
            with m.If(advance):
                m.d.sync += valid[stage + 1].eq(valid[stage])
        return steps

    def _datapath(self, m: Module, steps: list[Signal]) -> None:
        circuit, graph = self.circuit, self.circuit.graph
        names, twins = SignalNames(), trace_bits(circuit).twins
        registers = {
            key: Signal(signed(width), name=names.unique(name), reset_less=not is_state)
            for key, (name, width, is_state) in circuit.registers.items()
        }
        words: list[Value] = []

        def hold(value: Value) -> Value:
            wire = Signal(value.shape(), name="")
            m.d.comb += wire.eq(value)
            return wire

        def word_at(index: int, stage: int) -> Value:
            return words[index] if stage == circuit.stages[index] else registers[index, stage - 1]

        for index, node in enumerate(graph.nodes):
            stage, width = circuit.stages[index], circuit.widths[index]
            if isinstance(node, Delay):
                words.append(registers[node.source, stage])
                continue
            if isinstance(node, Input):
                is_tuning = isinstance(node, Tuning)
                value = getattr(self, f"tune_{node.name}") if is_tuning else self.i.payload
            else:
                sources = [word_at(source, stage) for source in node.sources]
                value = expression(graph, index, sources, width, twins.get(index, ()), hold)
            value = hold(value) if len(value) < width else value
            words.append(Signal(signed(width), name=names.unique(node.name)))
            # Amaranth drops the name of a word that is only a slice or a join of others. As the
            # result of an operator it keeps it; `tidy` removes the two inversions again.
            m.d.comb += words[-1].eq(~~low_bits(value, width))
        for (index, stage), register in registers.items():
            with m.If(steps[stage]):
                m.d.sync += register.eq(word_at(index, stage))
        m.d.comb += self.o.payload.eq(word_at(graph.output, circuit.latency))
