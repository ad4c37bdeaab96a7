"""A core as typed nets, from which its HDL is printed.

Every value is a row of bits with a stated width. No meaning depends on where a value is used, so
no language's rules of width or sign apply here.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, assert_never

from hwgen.backend.rtl.wires import Section
from hwgen.backend.schedule.circuit import Place

CLOCK, RESET = "clk", "rst"
Operator = Literal[
    "add", "sub", "mul", "neg", "not", "and", "or", "xor", "any", "all", "mux",
    "eq", "ne", "lt", "le", "gt", "ge",
]  # fmt: skip
ARITHMETIC = ("add", "sub", "mul", "neg")
BITWISE = ("not", "and", "or", "xor")


@dataclass(frozen=True)
class Constant:
    bits: int
    width: int


@dataclass(frozen=True)
class Slice:
    net: str
    low: int
    width: int


@dataclass(frozen=True)
class Concat:
    """The lowest part comes first."""

    parts: tuple["Value", ...]
    width: int


@dataclass(frozen=True)
class Operation:
    """It is the low `width` bits of the exact result, with all operands read as `signed` or not.

    Bitwise operands are as wide as the result. So are a mux's, which follow its one-bit select:
    first the choice for 1, and then that for 0.
    """

    operator: Operator
    operands: tuple["Value", ...]
    width: int
    signed: bool = False


Value = Constant | Slice | Concat | Operation


@dataclass(frozen=True)
class Register:
    """It loads on the rising clock edge. A reset, if it has one, overrides the enable."""

    enable: Value
    value: Value
    reset: int | None
    initial: int


@dataclass(frozen=True)
class Rom:
    """It is not clocked, and gives 0 for an index with no entry."""

    index: Value
    entries: Mapping[int, int]


@dataclass(frozen=True)
class Ram:
    """It drives its net from a clocked read port, and has no initial contents.

    A read from the address that is written in the same clock gives an unknown word.
    """

    name: str
    depth: int
    write_enable: Value
    write_address: Value
    write_data: Value
    read_enable: Value
    read_address: Value


Driver = Value | Register | Rom | Ram


@dataclass(frozen=True)
class Net:
    """An input port has no driver. `signed` only tells a reader what the bits mean."""

    width: int
    signed: bool
    driver: Driver | None
    section: Section | None = None


@dataclass(frozen=True)
class Netlist:
    """It holds only the nets on which an output depends, each wire after the wires it reads."""

    name: str
    ports: tuple[str, ...]
    nets: Mapping[str, Net]
    nodes: Mapping[int, str]
    """This is the net of each node of the lowered graph, at the node's own stage."""
    registers: Mapping[Place, str]
    """This is the net of each register of the circuit."""


def slices(driver: Driver | None) -> Iterator[Slice]:
    """Yields every piece of a net that `driver` reads."""
    match driver:
        case Slice():
            yield driver
        case Concat(values) | Operation(_, values):
            for value in values:
                yield from slices(value)
        case Register() | Rom() | Ram():
            for value in ports_of(driver).values():
                yield from slices(value)
        case Constant() | None:
            pass
        case _:
            assert_never(driver)


def ports_of(cell: Register | Rom | Ram) -> dict[str, Value]:
    """Returns the values that a cell reads, by the names of their fields."""
    return {name: value for name, value in vars(cell).items() if isinstance(value, Value)}
