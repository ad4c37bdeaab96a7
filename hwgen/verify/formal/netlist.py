"""A flattened module as Yosys writes it in JSON, and what each of its bits depends on."""

from collections.abc import Iterable, Iterator
from functools import reduce
from graphlib import CycleError
from operator import or_
from typing import TypedDict

from hwgen.support.walks import topological_order
from hwgen.verify.formal.errors import NotProvedError

Bit = int | str
"""The number of a net, or the constant "0" or "1"."""

# Only these are known to be pure functions of their inputs.
_LOGIC = frozenset(
    f"${name}"
    for group in (
        "add sub mul neg pos div mod pow not and or xor xnor mux lt le eq ne ge gt",
        "shl shr sshl sshr shift logic_not logic_and logic_or",
        "reduce_and reduce_or reduce_xor reduce_xnor reduce_bool",
    )
    for name in group.split()
)


class Wire(TypedDict, total=False):
    bits: list[Bit]
    direction: str
    hide_name: int
    attributes: dict[str, str]


class Cell(TypedDict):
    type: str
    parameters: dict[str, str]
    connections: dict[str, list[Bit]]


class Module(TypedDict):
    attributes: dict[str, str]
    ports: dict[str, Wire]
    cells: dict[str, Cell]
    netnames: dict[str, Wire]


class Netlist:
    """A source is an input bit or a flip-flop. A set of sources is a mask, a bit for each net."""

    def __init__(self, module: Module, known: dict[Bit, bool] | None = None) -> None:
        """A multiplexer whose select is `known` depends only on that and on what it chooses."""
        self.module = module
        self.ports: dict[str, list[Bit]] = {n: p["bits"] for n, p in module["ports"].items()}
        self.next_value: dict[Bit, Bit] = {}
        """For each flip-flop, its D input."""
        self.muxes: dict[Bit, tuple[Bit, Bit, Bit]] = {}
        """For each bit that a multiplexer drives: its select, and its value if 1 and if 0."""
        self.gates: dict[Bit, tuple[Bit, Bit]] = {}
        """For each bit that is the AND of two bits, those."""
        self._known = known or {}
        logic = []
        for cell in module["cells"].values():
            pins = cell["connections"]
            if cell["type"] in _LOGIC:
                logic.append(cell)
            elif cell["type"] != "$dff":
                raise NotProvedError(
                    f"the module has a {cell['type']} cell; the proof knows only fully defined"
                    " logic, and flip-flops with no asynchronous input"
                )
            elif pins["CLK"] != self.ports["clk"] or not int(cell["parameters"]["CLK_POLARITY"], 2):
                raise NotProvedError(f"{self.name(pins['Q'][0])} is not on the rising edge of clk")
            else:
                self.next_value.update(zip(pins["Q"], pins["D"], strict=True))
        self.inputs: list[Bit] = [
            bit for p in module["ports"].values() if p["direction"] == "input" for bit in p["bits"]
        ]
        self._sources = [*self.inputs, *self.next_value]
        self._cones: dict[Bit, int] = {bit: 1 << place for place, bit in enumerate(self._sources)}
        self._cones |= {"0": 0, "1": 0}
        for cell in _in_order(logic):
            self._trace(cell)

    def cone(self, bits: Iterable[Bit]) -> int:
        """The sources that reach any of `bits` within one clock."""
        try:
            return reduce(or_, {self._cones[bit] for bit in bits}, 0)
        except KeyError:
            raise NotProvedError("a value in the module is undriven, X or Z") from None

    def sources(self, mask: int) -> Iterator[Bit]:
        while mask:
            place = mask.bit_length() - 1
            mask ^= 1 << place
            yield self._sources[place]

    def history(self, bits: Iterable[Bit]) -> int:
        """The sources that reach any of `bits` after any number of clocks."""
        found = new = self.cone(bits)
        while new:
            earlier = (self.next_value.get(bit, bit) for bit in self.sources(new))
            new = self.cone(earlier) & ~found
            found |= new
        return found

    def choices(self, bit: Bit) -> list[Bit]:
        """The bits among which multiplexers choose, to make this one."""
        if bit not in self.muxes:
            return [bit]
        return [each for branch in self.muxes[bit][1:] for each in self.choices(branch)]

    def gated(self, bit: Bit, control: int) -> tuple[Bit, Bit] | None:
        """For the AND of a bit that depends on `control` and one of data: those, in order."""
        pair = self.gates.get(bit, (bit, bit))
        for step, condition in (pair, pair[::-1]):
            data = self.cone([condition])
            if self.cone([step]) & control and data and not data & control:
                return step, condition
        return None

    def name(self, bit: Bit) -> str:
        """Of the wires that carry a bit, the register's own if that can be told."""
        nets = self.module["netnames"]
        named = (name for name, net in nets.items() if bit in net["bits"] and not net["hide_name"])
        return min(
            named, key=lambda n: "is_register" not in nets[n]["attributes"], default=str(bit)
        )

    def _trace(self, cell: Cell) -> None:
        pins = cell["connections"]
        if cell["type"] in ("$and", "$logic_and") and len(pins["A"]) == len(pins["B"]) == 1:
            self.gates[pins["Y"][0]] = pins["A"][0], pins["B"][0]
        if cell["type"] != "$mux":
            self._cones.update(dict.fromkeys(pins["Y"], self.cone(_operands(cell))))
            return
        for result, if_set, if_clear in zip(pins["Y"], pins["B"], pins["A"], strict=True):
            self.muxes[result] = select, *read = pins["S"][0], if_set, if_clear
            if select in self._known:
                read = [if_set if self._known[select] else if_clear]
            self._cones[result] = self.cone([select, *read])


def _operands(cell: Cell) -> list[Bit]:
    return [bit for pin, bits in cell["connections"].items() if pin != "Y" for bit in bits]


def _in_order(cells: list[Cell]) -> list[Cell]:
    driver = {bit: place for place, cell in enumerate(cells) for bit in cell["connections"]["Y"]}
    needs = {
        place: {driver[bit] for bit in _operands(cell) if bit in driver}
        for place, cell in enumerate(cells)
    }
    try:
        return [cells[place] for place in topological_order(needs, needs.__getitem__)]
    except CycleError:
        raise NotProvedError("the module has a combinational loop") from None
