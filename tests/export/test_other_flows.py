import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
import yaml

import hwgen
from hwgen.build import build
from hwgen.export.constraint import clock_constraint
from hwgen.export.vhdl import vhdl_package


def built(out, verified=False, **keys):
    return build(hwgen.from_taps([1, 2, 1], name="on", **keys), out, verified=verified).folder


@pytest.mark.parametrize("keys", [{}, {"clock": "50 MHz"}])
def test_the_fusesoc_core_names_the_files_and_modules_of_the_build(tmp_path, keys):
    folder = built(tmp_path, **keys)
    core = yaml.safe_load((folder / "on.core").read_text())
    listed = {name for fileset in core["filesets"].values() for name in fileset["files"]}
    assert listed == {p.name for p in folder.iterdir() if p.suffix in (".v", ".vhd", ".sdc")}
    assert {core["filesets"][name]["file_type"] for name in ("rtl", "bench")} == {"verilogSource"}
    assert core["name"] == "hwgen:filters:on:0"
    assert [target["toplevel"] for target in core["targets"].values()] == ["on", "on_tb", "on"]
    assert ("clock" in core["targets"]["synth"]["filesets"]) == bool(keys)


def test_fusesoc_cannot_find_a_core_that_failed(tmp_path, monkeypatch):
    failed = SimpleNamespace(failures=("a mismatch",), as_report=dict)
    monkeypatch.setattr("hwgen.verify.run.verify", lambda core, evidence: failed)
    assert (built(tmp_path, verified=True) / "on.v").exists()
    assert not list(tmp_path.rglob("*.core"))


@pytest.mark.parametrize(
    ("hertz", "period"), [(50e6, "20.000"), (150e6, "6.666"), (99e6, "10.101")]
)
def test_the_period_is_never_rounded_up(hertz, period):
    assert f"-period {period} [get_ports {{clk}}]\n" in clock_constraint("lowpass", hertz)


def test_a_constraint_goes_with_its_clock_unless_the_user_wrote_it(tmp_path):
    constraint = built(tmp_path, clock="50 MHz") / "on.sdc"
    assert "-period 20.000" in constraint.read_text()
    built(tmp_path)
    assert not constraint.exists()
    constraint.write_text("# mine\n")
    built(tmp_path)
    assert constraint.read_text() == "# mine\n"


def test_the_vhdl_component_has_the_ports_of_the_verilog(gallery):
    core = gallery("farrow_cubic")
    verilog = re.findall(r"^  (in|out)put +\w+ (?:\[(\d+):0\] )?(\w+)", core.verilog(), re.M)
    vhdl = re.findall(r"(\w+) +: (\w+) +std_logic(?:_vector\((\d+))?", vhdl_package(core.report))
    assert len(vhdl) == 9
    assert sorted(verilog) == sorted((mode, top, name) for name, mode, top in vhdl)


@pytest.mark.skipif(not shutil.which("ghdl"), reason="GHDL is not installed")
@pytest.mark.parametrize("standard", ["93", "08"])
def test_ghdl_accepts_names_that_only_verilog_allows(gallery, tmp_path, standard):
    report = gallery("farrow_cubic").report
    names = ["lowpass", "Signal", "a__b", "last_", "std_logic", "ieee", "work", "CLK", "context"]
    packages = [vhdl_package(report | {"name": name}) for name in names]
    (tmp_path / "all.vhd").write_text("".join(packages))
    subprocess.run(["ghdl", "-a", f"--std={standard}", "all.vhd"], cwd=tmp_path, check=True)


def test_the_amaranth_example_reads_what_the_model_gives(root):
    example = [sys.executable, root / "examples/level_meter.py"]
    printed = subprocess.check_output(example, text=True)
    bass, treble = re.findall(r"reads (\d+), the model \1$", printed, re.M)
    assert int(bass) > 10 * int(treble) > 0
    assert "module level_meter(" in subprocess.check_output([*example, "--verilog"], text=True)
