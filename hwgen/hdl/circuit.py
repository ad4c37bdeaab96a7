"""A lowered graph with its widths, stages and registers: all that the hardware is made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Delay
from hwgen.hdl.lower import Lowered
from hwgen.hdl.schedule import assign_stages, longest_path
from hwgen.hdl.widths import word_widths


class Place(NamedTuple):
    """A register loads `word` as a step leaves `stage`, if the word `enable` is negative."""

    word: int
    stage: int
    enable: int | None = None


class Register(NamedTuple):
    name: str
    width: int
    is_state: bool
    """Only the filter's state is reset; a pipeline register is masked by its valid bit."""


@dataclass(frozen=True, eq=False)
class Circuit:
    lowered: Lowered
    widths: tuple[int, ...]
    stages: tuple[int, ...]

    @classmethod
    def of(cls, lowered: Lowered, max_delay: int | None) -> "Circuit":
        widths = word_widths(lowered)
        return cls(lowered, widths, assign_stages(lowered.graph, widths, max_delay))

    @property
    def graph(self) -> Graph:
        return self.lowered.graph

    @property
    def ports(self) -> dict[str, int]:
        """The Verilog module's ports and their widths."""
        graph = self.graph
        return {
            "clk": 1,
            "rst": 1,
            "s_axis_tdata": graph.input_format.padded_bits,
            "s_axis_tvalid": 1,
            "s_axis_tready": 1,
            **{f"tune_{name}": format.bits for name, format in graph.tunings.items()},
            "m_axis_tdata": graph.output_format.padded_bits,
            "m_axis_tvalid": 1,
            "m_axis_tready": 1,
        }

    @property
    def latency(self) -> int:
        """The output is always registered."""
        return self.stages[self.graph.output] + 1

    @property
    def clocks_per_sample(self) -> int:
        """The most clocks from one input beat to the next, with no stalls."""
        return self.graph.rate.most_steps

    def place_of(self, delay: int) -> Place:
        source, *enable = self.graph.nodes[delay].sources
        return Place(source, self.stages[delay], *enable)

    @cached_property
    def registers(self) -> dict[Place, Register]:
        """One with no enable loads its word at every step.

        To the next stage such a register is the same sample's word. To its own stage it is the
        last sample's, so one register can serve as both a pipeline register and a delay.
        """
        nodes, registers = self.graph.nodes, {}
        for index, node in enumerate(nodes):
            readers = [self.stages[user] for user in self.graph.consumers[index]]
            if index == self.graph.rate.emits:
                readers.append(self.latency - 1)
            last = self.latency if index == self.graph.output else max(readers, default=0)
            for stage in range(self.stages[index], last):
                name = f"{node.name}_p{stage + 1}"
                registers[Place(index, stage)] = Register(name, self.widths[index], False)
        for index, node in enumerate(nodes):
            if isinstance(node, Delay):
                key = self.place_of(index)
                shared = registers[key].width if key in registers else 0
                registers[key] = Register(node.name, max(self.widths[index], shared), True)
        return registers

    @property
    def register_bits(self) -> int:
        held = self.latency + self.repeat_bits
        return held + sum(register.width for register in self.registers.values())

    @property
    def repeat_bits(self) -> int:
        """Those that keep an input beat for its later steps."""
        ports = [self.graph.input_format, *self.graph.tunings.values()]
        return 0 if self.graph.rate.repeats is None else 1 + sum(port.bits for port in ports)

    @property
    def critical_path(self) -> int:
        """The most logic between two registers, in adder delays."""
        return longest_path(self.graph, self.stages)
