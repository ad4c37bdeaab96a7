"""Read the delays that nextpnr writes in Standard Delay Format. All times are in nanoseconds."""

import re
from dataclasses import dataclass, field

Pin = tuple[str, str]
"""A cell and one of its ports."""

# The last of (least:typical:most).
_TIME = r"\([^:()]*:[^:()]*:([^:()]*)\)"
_WIRE = re.compile(rf"\(INTERCONNECT (\S+) (\S+) {_TIME} {_TIME}")
_ARC = re.compile(rf"\(IOPATH (\S+) (\S+) {_TIME} {_TIME}")
_SETUP = re.compile(rf"\(SETUPHOLD \(\w+ (\S+)\) \(\w+ \S+\) {_TIME}")
_HEAD = re.compile(r'\(CELLTYPE "([^"]*)"\)\s*\(INSTANCE (.*)\)')


@dataclass(frozen=True)
class Cell:
    kind: str
    arcs: list[tuple[str, str, float]] = field(default_factory=list)
    setups: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Delays:
    cells: dict[str, Cell]
    wires: list[tuple[Pin, Pin, float]]


def read_sdf(text: str) -> Delays:
    cells = {}
    for block in re.split(r"\(CELL\s", text):
        if head := _HEAD.search(block):
            cells[_plain(head[2])] = Cell(
                head[1],
                [(_plain(a), _plain(b), _worst(*times)) for a, b, *times in _ARC.findall(block)],
                {_plain(port): _worst(time) for port, time in _SETUP.findall(block)},
            )
    wires = [(_pin(a), _pin(b), _worst(*times)) for a, b, *times in _WIRE.findall(text)]
    return Delays(cells, wires)


def _worst(*picoseconds: str) -> float:
    return max(map(float, picoseconds)) / 1000


def _plain(name: str) -> str:
    return name.replace("\\", "")


def _pin(name: str) -> Pin:
    cell, _, port = _plain(name).rpartition("/")
    return cell, port
