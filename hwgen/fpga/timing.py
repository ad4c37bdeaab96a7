"""The longest path between registers, from the routed delays.

nextpnr's own figure ends a path at each cell for which it has no delays, without saying so. Here
such a cell gets an allowance, or else there is no figure.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from graphlib import CycleError

from hwgen.fpga.sdf import Cell, Delays, Pin
from hwgen.support.walks import topological_order

# IceStorm's tables for the UP5K give about 9 ns for the 16 x 16 multiplier. The rest is for the
# adder that may follow it in the block.
ICE40_DSP_NS = 14.0
_ICE40_DSP_REGISTER_NS = 2.0
DSP_RESULT = "result"
"""The port name of the point inside a DSP block where its arithmetic ends."""
_CLOCK_PORT = re.compile(r"[RW]?CLK[AB]?|WCK")
_CLOCK_EDGE: Pin = ("", "clock edge")
_CAPTURE: Pin = ("", "capture")

Settings = Mapping[str, Mapping[str, str]]
"""The parameters of each cell."""
_Edge = tuple[Pin, Pin, float]


class UntimedError(Exception):
    """Some path has no known delay."""


@dataclass(frozen=True)
class LongestPath:
    nanoseconds: float
    pins: tuple[Pin, ...]


def longest_path(delays: Delays, settings: Settings) -> LongestPath:
    inputs: dict[str, set[str]] = defaultdict(set)
    outputs: dict[str, set[str]] = defaultdict(set)
    for (source, output), (sink, port), _ in delays.wires:
        outputs[source].add(output)
        inputs[sink].add(port)
    edges, unknown = list(delays.wires), []
    slowest = _slowest_arcs(delays)
    for name, cell in delays.cells.items():
        if cell.kind == "ICESTORM_DSP":
            edges += _dsp_edges(name, inputs[name], outputs[name], settings[name])
        elif cell.arcs or cell.setups:
            edges += _cell_edges(name, cell, inputs[name])
        elif delay := slowest.get(_relatives(cell.kind)):
            edges += [((name, a), (name, b), delay) for a in inputs[name] for b in outputs[name]]
        elif outputs[name]:
            unknown.append(name)
    arrivals = _arrivals(edges)
    reached = (name for name in unknown if any((name, p) in arrivals for p in inputs[name]))
    if kinds := ", ".join(sorted({delays.cells[name].kind for name in reached})):
        raise UntimedError(f"nextpnr has no delays for the paths through {kinds} cells")
    if _CAPTURE not in arrivals:
        raise UntimedError("nextpnr gave no path between registers")
    pins, pin = [], _CAPTURE
    while (pin := arrivals[pin][1]) != _CLOCK_EDGE:
        pins.append(pin)
    return LongestPath(arrivals[_CAPTURE][0], tuple(reversed(pins)))


def _relatives(kind: str) -> str:
    return re.sub(r"^LUT[1-4]$", "LUT", kind)


def _slowest_arcs(delays: Delays) -> dict[str, float]:
    """Gowin's narrow LUTs, pass-through LUTs and ends of carry chains come with no delays."""
    slowest: dict[str, float] = {}
    for cell in delays.cells.values():
        if (kind := _relatives(cell.kind)) in ("LUT", "ALU"):
            slowest[kind] = max([slowest.get(kind, 0), *(delay for _, _, delay in cell.arcs)])
    # An ALU is a LUT and more, so its delay serves a design that has no full LUT4.
    return {kind: slowest.get(kind) or slowest.get("ALU", 0) for kind in ("LUT", "ALU")}


def _cell_edges(name: str, cell: Cell, inputs: set[str]) -> Iterator[_Edge]:
    for start, end, delay in cell.arcs:
        yield _CLOCK_EDGE if _CLOCK_PORT.fullmatch(start) else (name, start), (name, end), delay
    for port, delay in cell.setups.items():
        yield (name, port), _CAPTURE, delay
    # Gowin's RAM has no setup time for some address bits, so they get the longest of its others.
    # An iCE40 cell's carry input has none either, but reaches the register only through I3.
    if cell.setups and cell.kind != "ICESTORM_LC":
        for port in sorted(inputs - cell.setups.keys() - {start for start, _, _ in cell.arcs}):
            if not _CLOCK_PORT.fullmatch(port):
                yield (name, port), _CAPTURE, max(cell.setups.values())


def _dsp_edges(
    name: str, inputs: set[str], outputs: set[str], settings: Mapping[str, str]
) -> Iterator[_Edge]:
    """nextpnr takes every port of an SB_MAC16 for a register. Only some are."""
    operands, result = (name, "operands"), (name, DSP_RESULT)
    yield _CLOCK_EDGE, operands, 0
    yield operands, result, ICE40_DSP_NS
    yield result, _CAPTURE, 0
    for port in sorted(inputs - {"CLK"}):
        is_held = int(settings.get(f"{port.partition('_')[0]}_REG", "0"), 2)
        is_control = re.fullmatch(r"CE|.HOLD|OHOLD...|[IO]RST...", port)
        yield (name, port), _CAPTURE if is_held or is_control else operands, 0
    for port in sorted(outputs):
        bit = re.fullmatch(r"O_(\d+)", port)
        half = "BOT" if bit and int(bit[1]) < 16 else "TOP"
        if bit and int(settings.get(f"{half}OUTPUT_SELECT", "0"), 2) == 1:
            yield _CLOCK_EDGE, (name, port), _ICE40_DSP_REGISTER_NS
        else:
            yield result, (name, port), 0


def _arrivals(edges: list[_Edge]) -> dict[Pin, tuple[float, Pin]]:
    """For each pin that a register reaches: the latest time, and the pin before it."""
    before: dict[Pin, dict[Pin, float]] = defaultdict(dict)
    for start, end, delay in edges:
        before[end][start] = max(delay, before[end].get(start, delay))
    try:
        order = topological_order(before, lambda pin: before.get(pin, ()))
    except CycleError:
        raise UntimedError("the design has a loop with no register that can be timed") from None
    arrivals = {_CLOCK_EDGE: (0.0, _CLOCK_EDGE)}
    for pin in order:
        times = [(arrivals[p][0] + delay, p) for p, delay in before[pin].items() if p in arrivals]
        if times:
            arrivals[pin] = max(times)
    return arrivals
