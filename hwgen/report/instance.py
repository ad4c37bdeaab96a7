"""A core's ports in words, and the Verilog that connects them."""

from typing import NamedTuple

from hwgen.backend.ports import is_output
from hwgen.report.fields import Report
from hwgen.report.reload_wording import BUS_PINS
from hwgen.report.wording import (
    beat_text,
    capture_text,
    extension_text,
    extras_text,
    input_text,
    ready_text,
    tuning_text,
    value_text,
)


class Port(NamedTuple):
    name: str
    direction: str
    bits: int
    meaning: str


def ports(report: Report) -> list[Port]:
    source, sink = report["input"], report["output"]
    roles = {
        "clk": ("in", "rising edge"),
        "rst": ("in", "synchronous, active high; one clock clears the filter"),
        "s_axis_tdata": ("in", f"{input_text(report)}; {value_text(source)}"),
        "s_axis_tvalid": ("in", "a sample is offered"),
        "s_axis_tready": ("out", ready_text(report)),
        "m_axis_tdata": (
            "out",
            f"{sink['bits']} bits, {extension_text(report)}; {value_text(sink)}",
        ),
        "m_axis_tvalid": ("out", f"a result is offered; {beat_text(report)}"),
        "s_axis_tlast": ("in", "not read: the channels are counted from reset"),
        "m_axis_tlast": ("out", "high with the last channel of a round"),
        "m_axis_tready": ("in", "low stalls the core"),
    }
    if report["outputs"]:
        roles["m_axis_tuser"] = ("out", extras_text(report))
    if frame := report.get("frame"):
        restart = "high restarts the frame at this pixel; it may be tied low"
        roles |= {
            "s_axis_tlast": (
                "in",
                f"high ends a line, of at most {frame['width']} pixels; it may be tied low",
            ),
            "s_axis_tuser": (
                "in",
                restart
                if frame["follows_tuser"]
                else "the start of a frame; read only with s_axis_tlast",
            ),
            "m_axis_tlast": ("out", "high with the last beat of a line"),
            "m_axis_tuser": ("out", "high with the first beat of a frame"),
        }
    for name, tuning in report["tuning"].items():
        scale = f"{name} = {tuning_text(tuning)}"
        roles[tuning["port"]] = ("in", f"{scale}; {capture_text(report)}")
    for port in report["ports"]:
        if port.startswith("s_axil_"):
            meaning = BUS_PINS.get(port.removeprefix("s_axil_"), "AXI4-Lite handshake")
            roles[port] = ("out" if is_output(port) else "in", meaning)
    return [
        Port(name, roles[name][0], bits, roles[name][1]) for name, bits in report["ports"].items()
    ]


def instantiation(report: Report) -> str:
    """For a module that has `clk` and `rst`. The wires carry the core's name, so two cores fit."""
    name, widths = report["name"], report["ports"]
    own = {port: f"{name}_{port}" for port in widths if port not in ("clk", "rst")}
    ranges = {port: f"[{widths[port] - 1}:0]" if widths[port] > 1 else "" for port in own}
    range_column, port_column = max(map(len, ranges.values())), max(map(len, widths))
    wires = "".join(f"wire {ranges[port]:{range_column}} {own[port]};\n" for port in own)
    pins = ",\n".join(f"  .{port:{port_column}} ({own.get(port, port)})" for port in widths)
    return f"{wires}\n{name} u_{name} (\n{pins}\n);\n"
