"""Fit `harness.v` to the ports of one core."""

from importlib.resources import files
from typing import TYPE_CHECKING

from hwgen.backend.ports import is_output
from hwgen.verify.sim import pins

if TYPE_CHECKING:
    from hwgen.core import Core


def beat_layout(
    core: "Core", *, drives_bus: bool = False, drives_marks: bool = False
) -> tuple[str, int]:
    """The connections of a vector called `beat` to the core's ports, and its width.

    A beat is the input and then each tuning value, every one starting on a byte. Marks go to
    wires that have the ports' names. A bus is tied off, or goes to those of `_bus_wires`.
    Extra outputs go to the top of the wire `m_axis_tdata`. With `drives_marks`, a pixel's beat
    ends with a byte that has a bit for each mark.
    """
    ports = [f".s_axis_tdata(beat[0 +: {core.inlet.data_bits}])"]
    beat_bits = core.inlet.data_bits
    for node in core.graph.captured.values():
        ports.append(f".{node.port}(beat[{beat_bits} +: {node.format.bits}])")
        beat_bits += node.format.padded_bits
    has_marks = drives_marks and core.frame is not None
    for bit, mark in enumerate(core.marks):
        if mark not in core.graph.side_bands:
            level = f"beat[{beat_bits + bit}]" if has_marks else "1'b0"
            ports.append(f".s_axis_{mark}({level})")
        ports.append(f".m_axis_{mark}(m_axis_{mark})")
    if has_marks:
        beat_bits += 8
    for port, bits in core.bus.ports.items() if core.bus else ():
        unused = "" if is_output(port) else f"{bits}'d0"
        ports.append(f".{port}({_pin(port) if drives_bus else unused})")
    ports.append(output_ports(core, "m_axis_tdata"))
    return ", ".join(ports), beat_bits


def output_ports(core: "Core", wire: str) -> str:
    data, user = core.outlet.data_bits, core.outlet.user_bits
    extras = f", .m_axis_tuser({wire}[{data} +: {user}])" if user else ""
    return f".m_axis_tdata({wire}[0 +: {data}]){extras}"


def _pin(port: str) -> str:
    return port if is_output(port) else port.removeprefix("s_")


def _bus_wires(ports: dict[str, int]) -> str:
    """A master drives the registers with the ports' names. The pins follow at the falling edge."""
    parts = []
    for port, bits in ports.items():
        if is_output(port):
            parts.append(f"wire [{bits - 1}:0] {port} /*verilator public_flat_rd*/;")
        else:
            parts.append(f"reg [{bits - 1}:0] {port} /*verilator public_flat_rw*/ = 0;")
            parts.append(f"reg [{bits - 1}:0] {_pin(port)} = 0;")
            parts.append(f"always @(negedge clk) {_pin(port)} <= {port};")
    watched = f"wire [{sum(ports.values()) - 1}:0] bus_pins /*verilator public_flat_rd*/"
    return "\n  ".join([*parts, f"{watched} = {{{', '.join(map(_pin, ports))}}};"])


def harness_source(core: "Core", waves: range | None = None) -> str:
    """With `waves`, the simulation dumps those clocks and then ends."""
    ports, beat_bits = beat_layout(core, drives_bus=True, drives_marks=True)
    macros: dict[str, object] = {
        "CORE": core.name,
        "BEAT_PORTS": ports,
        "BEAT_BITS": beat_bits,
        "OUTPUT_BITS": core.outlet.word.padded_bits,
        "RECORD_BITS": 8 * pins.record_bytes(core.outlet.word.padded_bits // 8),
        "MAX_BEATS": pins.MAX_BEATS,
        "MAX_SCHEDULE": pins.MAX_SCHEDULE,
        "JUNK_WORDS": pins.JUNK_WORDS,
        "BEATS_FILE": f'"{pins.BEATS_FILE}"',
        "SCHEDULE_FILE": f'"{pins.SCHEDULE_FILE}"',
        "TRACE_FILE": f'"{pins.TRACE_FILE}"',
        "WAVES_FILE": f'"{pins.WAVES_FILE}"',
    }
    macros |= {f"HAS_{mark.upper()}": 1 for mark in core.marks}
    if waves:
        macros |= {"WAVES_FROM": f"64'd{2 * waves.start}", "WAVES_LENGTH": 2 * len(waves)}
    lines = ["`timescale 1ns/1ns", *(f"`define {name} {text}" for name, text in macros.items())]
    text = files("hwgen.verify.sim").joinpath("harness.v").read_text(encoding="utf-8")
    lines.append(text.replace("// BUS_WIRES", _bus_wires(core.bus.ports) if core.bus else ""))
    lines += [f"`undef {name}" for name in macros]
    return "\n".join(lines) + "\n"
