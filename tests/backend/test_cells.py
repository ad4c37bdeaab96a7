import json
import subprocess
import sys
from pathlib import Path

import pytest


def run(tool, *arguments, folder):
    program = Path(sys.executable).with_name(f"yowasp-{tool}")
    subprocess.run([program, "-q", *arguments], cwd=folder, check=True, capture_output=True)


@pytest.mark.parametrize("name", ["biquad_elliptic", "fir_window", "farrow_cubic"])
def test_the_estimate_is_near_and_no_carry_cell_has_one_wire_twice(gallery, name, tmp_path):
    core = gallery(name)
    (tmp_path / "core.v").write_text(core.verilog())
    run("yosys", "-p", "read_verilog core.v; synth_ice40 -json core.json", folder=tmp_path)
    cells = json.loads((tmp_path / "core.json").read_text())["modules"][name]["cells"].values()
    carries = [cell["connections"] for cell in cells if cell["type"] == "SB_CARRY"]
    # nextpnr never finishes routing such a cell. Constants are strings.
    assert carries
    assert not [
        pins for pins in carries if pins["I0"] == pins["I1"] and pins["I0"][0] not in ("0", "1")
    ]

    options = ["--hx8k", "--package", "ct256", "--json", "core.json", "--report", "report.json"]
    run("nextpnr-ice40", *options, "--pack-only", folder=tmp_path)
    used = json.loads((tmp_path / "report.json").read_text())["utilization"]["ICESTORM_LC"]["used"]
    assert core.report["cost"]["estimated_cells"] == pytest.approx(used, rel=0.15)
