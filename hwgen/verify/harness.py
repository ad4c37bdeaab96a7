"""Fit `harness.v` to the ports of one core."""

from importlib.resources import files
from typing import TYPE_CHECKING

from hwgen.verify import pins

if TYPE_CHECKING:
    from hwgen.core import Core


def beat_layout(core: "Core") -> tuple[str, int]:
    """The connections of a vector called `beat` to the core's ports, and its width.

    A beat is the input and then each tuning value, every one starting on a byte. Marks go to
    wires that have the ports' names.
    """
    ports = [f".s_axis_tdata(beat[0 +: {core.input.padded_bits}])"]
    beat_bits = core.input.padded_bits
    for name, format in core.tunings.items():
        ports.append(f".tune_{name}(beat[{beat_bits} +: {format.bits}])")
        beat_bits += format.padded_bits
    ports += [f".s_axis_{mark}(1'b0), .m_axis_{mark}(m_axis_{mark})" for mark in core.marks]
    return ", ".join(ports), beat_bits


def harness_source(core: "Core", waves: range | None = None) -> str:
    """With `waves`, the simulation dumps those clocks and then ends."""
    ports, beat_bits = beat_layout(core)
    macros: dict[str, object] = {
        "CORE": core.name,
        "BEAT_PORTS": ports,
        "BEAT_BITS": beat_bits,
        "OUTPUT_BITS": core.output.padded_bits,
        "RECORD_BITS": 8 * pins.record_bytes(core.output.padded_bits // 8),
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
    lines.append(files("hwgen.verify").joinpath("harness.v").read_text(encoding="utf-8"))
    lines += [f"`undef {name}" for name in macros]
    return "\n".join(lines) + "\n"
