"""Cells and clock of hwgen's cores beside the usual way, through Yosys and nextpnr in one run.

    python benchmarks/fpga_cells.py [NAME...]

Exits 1 if a target is missed. da4ml's networks are measured too if da4ml is installed.
"""

import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from usual_way import Da4mlMultipliers, usual_circuit

import hwgen
from hwgen.backend.emit.verilog import emit_verilog
from hwgen.backend.schedule.cells import trace_bits
from hwgen.backend.schedule.circuit import Circuit
from hwgen.fpga.measure import Figures, measure

ROOT = Path(__file__).parents[1]
SPECS = {
    "fir_y1": ROOT / "benchmarks/specs/fir_y1.toml",
    "fir_s2": ROOT / "benchmarks/specs/fir_s2.toml",
    "biquad_elliptic": ROOT / "rtl/biquad_elliptic/biquad_elliptic.toml",
    "farrow_cubic": ROOT / "rtl/farrow_cubic/farrow_cubic.toml",
    "lattice_cascade": ROOT / "benchmarks/specs/lattice_cascade.toml",
    "lattice_linear_phase": ROOT / "benchmarks/specs/lattice_linear_phase.toml",
}
CELLS_AND_MHZ = {"fir_y1": (1280, 116), "fir_s2": (2385, 110)}
SHARE_OF_USUAL, ESTIMATE_ERROR = 0.6, 0.15


def row(name: str, variant: str, circuit: Circuit, device: str = "hx8k") -> Figures:
    figures = measure(emit_verilog(circuit, name), name, circuit.ports, device)
    clock = f"{figures.fmax_mhz:.0f}" if figures.fmax_mhz else "none"
    estimate = trace_bits(circuit).cells if device == "hx8k" else ""
    columns = [f"`{name}`", variant, device, figures.cells, estimate, figures.registers]
    columns += [figures.dsps, clock if figures.fits else "does not fit"]
    print(f"| {' | '.join(map(str, columns))} |", flush=True)
    return figures


def with_multipliers(keys: dict[str, Any], multipliers: str) -> Circuit:
    return hwgen.load({**keys, "hardware": {"multipliers": multipliers}}).compiled.circuit


def compare(name: str) -> bool:
    """Prints the rows of one spec, and returns whether it meets its targets."""
    keys = tomllib.loads(SPECS[name].read_text())
    core = hwgen.load(keys)
    ours = row(name, "**hwgen**", core.compiled.circuit)
    is_estimated = abs(core.compiled.cells / ours.cells - 1) <= ESTIMATE_ERROR
    if core.spec.kind == "lattice":  # scipy designs none, so there is no usual way
        return ours.fits and is_estimated
    circuit, words = usual_circuit(core)
    usual = row(name, f"usual: {words}", circuit)
    usual_mhz = usual.fmax_mhz
    if not usual.fits:
        section = usual_circuit(core, last_section_only=True)[0]
        usual_mhz = row(name, "usual: its last section alone", section).fmax_mhz
    if core.spec.kind == "fir" and find_spec("da4ml"):
        row(name, "usual taps, da4ml's network", usual_circuit(core, Da4mlMultipliers())[0])
    row(name, "`carry_save`", with_multipliers(keys, "carry_save"))
    row(name, "**hwgen**", core.compiled.circuit, "ecp5-25k")
    row(name, "`dsp`", with_multipliers(keys, "dsp"), "ecp5-45k")

    cells, mhz = CELLS_AND_MHZ.get(name, (SHARE_OF_USUAL * usual.cells, usual_mhz))
    return ours.cells <= cells and bool(ours.fmax_mhz and ours.fmax_mhz >= mhz) and is_estimated


def main() -> None:
    print("| Spec | Design | Device | Cells | Estimate | Registers | DSPs | MHz |")
    print("|---|---|---|--:|--:|--:|--:|--:|")
    missed = [name for name in sys.argv[1:] or SPECS if not compare(name)]
    sys.exit(f"targets missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
