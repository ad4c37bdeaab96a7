"""Each word of a circuit at each stage: its wire, or the register that carries it there."""

from amaranth import Signal, Value, signed

from hwgen.backend.rtl.timeline import Timeline
from hwgen.backend.rtl.wires import Section, Wires
from hwgen.backend.schedule.circuit import Circuit, Place
from hwgen.graph.nodes import Delay, Ring


def stage_section(stage: int) -> Section:
    return Section(stage, f"stage {stage}")


class WordsInTime:
    def __init__(self, circuit: Circuit, wires: Wires, timeline: Timeline) -> None:
        self._circuit, self._wires, self._timeline = circuit, wires, timeline
        self.registers: dict[Place, Signal] = {}
        self.wires: dict[int, Signal] = {}
        """The caller drives these."""
        output = circuit.holder(circuit.graph.output, circuit.latency)
        for place, (name, width, is_state) in circuit.registers.items():
            name = "y_out" if place == output and not is_state else name
            with wires.section(stage_section(place.stage)):
                self.registers[place] = wires.signal(name, signed(width), is_reset=is_state)
        for index, node in enumerate(circuit.graph.nodes):
            if isinstance(node, Ring) or not isinstance(node, Delay):
                with wires.section(stage_section(circuit.stages[index])):
                    self.wires[index] = wires.signal(node.name, signed(circuit.widths[index]))
        self._read: dict[Place, None] = {}
        """Not a set, whose order would change the Verilog from run to run."""
        self._loads: dict[tuple[int, int], Signal] = {}
        self._inverted: dict[Place, Signal] = {}

    def __call__(self, index: int, stage: int) -> Value:
        if (place := self._circuit.holder(index, stage)) is None:
            return self.wires[index]
        self._read[place] = None
        return self.registers[place]

    def subtrahend(self, index: int, stage: int) -> Value:
        """The same word, from a register that holds its inverse.

        A carry chain cannot invert an operand. This moves the inverters to the stage before.
        """
        place, wires = self._circuit.holder(index, stage), self._wires
        if place is None or self._circuit.registers[place].is_state:
            return self(index, stage)
        if place not in self._inverted:
            plain = self.registers[place]
            with wires.section(stage_section(place.stage)):
                inverse = wires.signal(f"{plain.name}_inverse", plain.shape(), is_reset=False)
            wires.load(inverse, ~self(index, place.stage), self.carries(place.stage))
            self._inverted[place] = wires.wire(f"{plain.name}_restored", ~inverse)
        return self._inverted[place]

    def carries(self, stage: int) -> Signal:
        """When a pipeline register loads. In a deep pipeline of channels the enable is the
        slowest path, so there all stages share one, and gaps carry junk."""
        pace = self._circuit.pace
        is_streaming = pace.interval == 1 and pace.channels > 1
        return self._wires.advance if is_streaming else self._timeline.step(stage)

    def loads(self, stage: int, enable: int | None = None) -> Signal:
        step = self._timeline.step(stage)
        if enable is None:
            return step
        if (stage, enable) not in self._loads:
            is_due = step & self(enable, stage)[-1]
            with self._wires.section(stage_section(stage)):
                self._loads[stage, enable] = self._wires.wire(f"load_{stage}", is_due)
        return self._loads[stage, enable]

    def connect(self) -> None:
        """Loads the registers that are read. Call it after the last of their readers."""
        inputs: dict[Place, tuple[Value, Signal]] = {}
        pending = list(self._read)
        while pending:
            if (place := pending.pop()) not in inputs:
                self._read.clear()
                is_state = self._circuit.registers[place].is_state
                when = self.loads(*place[1:]) if is_state else self.carries(place.stage)
                inputs[place] = self(place.word, place.stage), when
                pending += self._read
        for place, register in self.registers.items():
            if place in inputs:
                with self._wires.m.If(inputs[place][1]):
                    self._wires.m.d.sync += register.eq(inputs[place][0])
