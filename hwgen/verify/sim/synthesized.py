"""A core as iCE40 cells, in a form that the simulators take."""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from hwgen.support.progress import say
from hwgen.support.storage import scratch_folder, write_files
from hwgen.support.yosys import SYNTHESIS_SECONDS, find_yosys

# With no `*` in the Verilog, -dsp changes nothing. Single-bit nets simulate faster: to Verilator,
# a carry chain inside one vector is a loop.
_SCRIPT = """
read_verilog core.v
synth_ice40 -dsp -top {name} -json netlist.json
splitnets
opt_clean -purge
write_verilog -noattr netlist.v
write_file cells.v +/ice40/cells_sim.v
"""


@dataclass(frozen=True)
class Synthesized:
    path: Path
    cells: dict[str, int]
    """How many there are of each type."""
    tool: str

    def as_report(self) -> dict[str, str | dict[str, int]]:
        return {"family": "ice40", "cells": self.cells, "tool": self.tool}


def synthesize(verilog: bytes, name: str, target: Path) -> Synthesized:
    """Writes the netlist of the module `name` to `target`, after Yosys's models of the cells."""
    say(f"synthesizing {name} for iCE40 (the first start of Yosys can take a minute)")
    yosys = find_yosys("--netlist")
    with scratch_folder() as folder:
        (folder / "core.v").write_bytes(verilog)
        yosys.run(_SCRIPT.format(name=name), folder, SYNTHESIS_SECONDS)
        module = json.loads((folder / "netlist.json").read_bytes())["modules"][name]
        texts = [(folder / file).read_text(encoding="utf-8") for file in ("cells.v", "netlist.v")]
    # Default values of ports are SystemVerilog.
    texts.insert(0, "`define NO_ICE40_DEFAULT_ASSIGNMENTS")
    write_files(target.parent, {target.name: "\n".join(texts)})
    cells = Counter(cell["type"] for cell in module["cells"].values())
    return Synthesized(target, dict(sorted(cells.items())), str(yosys))
