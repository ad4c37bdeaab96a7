"""Cells and DSP blocks against clocks per sample, and the cores that share the most.

    python benchmarks/folding.py [curve] [channels] [serial]

The curve is synthesized and packed for the iCE40 UP5K, and drawn in docs/folding.png. The others
are routed too. Exits 1 if a target is missed.
"""

import json
import sys
from collections import Counter
from pathlib import Path

import hwgen
from hwgen.fpga.devices import find_device
from hwgen.fpga.flow import working_folder
from hwgen.fpga.measure import Figures, measure
from hwgen.fpga.route import read_usage
from hwgen.fpga.tools import find_nextpnr
from hwgen.support.yosys import SYNTHESIS_SECONDS, find_yosys

ROOT = Path(__file__).parents[1]
CURVES = {
    "FIR of 63 taps": ("serial_fir", {"order": 62}, (1, 2, 4, 8, 16, 32)),
    "biquad of order 8": ("serial_biquad", {"channels": 1}, (1, 3, 5, 8, 16, 64)),
}
MOST_SERIAL_CELLS, LEAST_SPEED_UP = 1000, 2


def load(name: str, **keys: object) -> hwgen.Core:
    folder = ROOT / ("benchmarks/specs" if name.startswith("serial") else f"rtl/{name}")
    return hwgen.load(folder / f"{name}.toml", **keys)


def row(*columns: object) -> None:
    print(f"| {' | '.join(map(str, columns))} |", flush=True)


def packed(core: hwgen.Core) -> tuple[int, int, int]:
    """Logic cells, DSP blocks and RAM blocks, whether or not they fit the device."""
    device = find_device("up5k")
    script = f"read_verilog core.v\nsynth_ice40 -dsp -top {core.name} -json core.json"
    with working_folder() as folder:
        (folder / "core.v").write_text(core.verilog())
        find_yosys("synthesis").run(script, folder, SYNTHESIS_SECONDS)
        cells = json.loads((folder / "core.json").read_bytes())["modules"][core.name]["cells"]
        options = [*device.arguments, "--json", "core.json", "--pack-only"]
        log = find_nextpnr(device.family)[0].run(options, folder, SYNTHESIS_SECONDS).output
    kinds = Counter(cell["type"] for cell in cells.values())
    return read_usage(log)[device.family.logic_cell][0], kinds["SB_MAC16"], kinds["SB_RAM40_4K"]


def curve() -> bool:
    row("Filter", "Clocks allowed", "Taken", "Multipliers", "Cells", "DSPs", "RAMs")
    points: dict[str, list[tuple[int, ...]]] = {label: [] for label in CURVES}
    for label, (name, keys, allowed) in CURVES.items():
        for clocks in allowed:
            core = load(name, clocks_per_sample=clocks, **keys)
            report, size = core.report, packed(core)
            row(label, clocks, report["clocks_per_sample"], report["cost"]["multipliers"], *size)
            points[label].append((clocks, *size))
    draw(points)
    return True


def draw(points: dict[str, list[tuple[int, ...]]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 2.8), layout="constrained")
    for column, title in enumerate(("Logic cells", "DSP blocks"), 1):
        axes = figure.add_subplot(1, 2, column, xlabel="Clocks per sample", ylabel=title)
        for label, rows in points.items():
            axes.plot(
                [each[0] for each in rows], [each[column] for each in rows], "o-", label=label
            )
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(ROOT / "docs/folding.png", dpi=90)


def routed(name: str, device: str, **keys: object) -> Figures:
    core = load(name, **keys)
    found = measure(core.verilog(), core.name, core.ports, device)
    row(f"`{name}`", core.channels, device, found.cells, found.dsps, found.ram, found.fmax_mhz)
    return found


def channels() -> bool:
    one, many = (routed("biquad_elliptic", "hx8k", channels=count).fmax_mhz for count in (1, 16))
    return bool(one and many and many >= LEAST_SPEED_UP * one)


def serial() -> bool:
    sizes = [routed(name, "up5k").cells for name in ("serial_biquad", "serial_fir")]
    return max(sizes) <= MOST_SERIAL_CELLS


if __name__ == "__main__":
    parts = {part.__name__: part for part in (curve, channels, serial)}
    missed = [name for name in sys.argv[1:] or parts if not parts[name]()]
    sys.exit(f"targets missed: {', '.join(missed)}" if missed else 0)
