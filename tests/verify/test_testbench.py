"""The Verilog test bench of each build passes on its core, and fails on a broken one."""

import re
import shutil
import subprocess

import pytest

import hwgen
from hwgen.build import build
from hwgen.verify.sim import testbench

needs_icarus = pytest.mark.skipif(
    not shutil.which("iverilog"), reason="Icarus Verilog is not installed (apt install iverilog)"
)
OUTPUT = "{{7{result[16]}}, result}"


def outcome(folder, verilog, bench):
    """The exit status, and the lines that give a verdict."""
    (folder / "core.v").write_text(verilog)
    (folder / "bench.v").write_text(bench)
    subprocess.run(["iverilog", "-g2005", "-o", "sim", "bench.v", "core.v"], cwd=folder, check=True)
    done = subprocess.run(["vvp", "sim"], cwd=folder, capture_output=True, text=True, timeout=300)
    return done.returncode, re.findall(r"^(?:PASS|FAIL).*", done.stdout, re.M)


def test_a_build_with_no_compiler_writes_it_and_the_c_model(tmp_path, monkeypatch):
    core = hwgen.from_taps([1, 2, 1], name="smooth")
    for variable in ("CC", "CXX", "PATH"):
        monkeypatch.setenv(variable, "absent")
    folder = build(core, tmp_path, verified=False).folder
    assert "module smooth_tb;" in (folder / "smooth_tb.v").read_text()
    assert {name: (folder / name).read_text() for name in core.c_files()} == core.c_files()


@needs_icarus
def test_it_passes_on_the_gallery(gallery_core, root, tmp_path):
    verilog = (root / "rtl" / gallery_core.name / f"{gallery_core.name}.v").read_text()
    status, [verdict] = outcome(tmp_path, verilog, testbench.testbench_source(gallery_core))
    assert (status, verdict[:4]) == (0, "PASS")


@needs_icarus
def test_it_passes_on_words_wider_than_64_bits(tmp_path):
    core = hwgen.from_taps([3, -(2**20) - 1, 5], input_bits=53, output_bits="full")
    assert core.output.bits > 64
    assert outcome(tmp_path, core.verilog(), testbench.testbench_source(core))[0] == 0


@needs_icarus
@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ((), "PASS"),
        (("x + $", "x - $"), "output is wrong"),
        (("$signed(tune_gain)", "2"), "output is wrong"),
        (("previous <= 0;", ""), "X or Z"),
        (("previous <= 0;", "", "[11:0] previous", "[11:0] previous = 0"), "output is wrong"),
        (("if (s_axis_tvalid) previous", "previous"), "output is wrong"),
        (("sum <= x +", "sum <= $signed(s_axis_tdata) +"), "output is wrong"),
        (("m_axis_tready || !valid[1]", "1"), "withdrawn|output is wrong"),
        (("!rst && advance", "advance"), "during reset"),
        (("tvalid = valid[1]", "tvalid = 0"), "time-out"),
        (("valid[1] && !rst", "valid[1]"), "m_axis_tvalid is not low during reset"),
        (("tvalid = valid[1]", "tvalid = valid[1] && m_axis_tready"), "time-out"),
        (
            ("tvalid = valid[1]", "tvalid = valid[0]", OUTPUT, OUTPUT.replace("result", "sum")),
            "latency",
        ),
        (("valid[0], s_axis", "valid[0] | valid[1], s_axis"), "has no input"),
    ],
)
def test_it_judges_a_small_core(changes, reason, small_core, tmp_path):
    bench = testbench.testbench_source(small_core)
    status, [verdict] = outcome(tmp_path, small_core.edited(*changes).text, bench)
    assert re.search(reason, verdict)
    assert (status, verdict[:4]) == ((1, "FAIL") if changes else (0, "PASS"))


@needs_icarus
@pytest.mark.parametrize("lost", [r"vector\(\d+'h.*", r"play\(256.*"])
def test_it_fails_with_a_line_missing(lost, small_core, tmp_path):
    bench = re.sub(lost, "", testbench.testbench_source(small_core), count=1)
    status, [verdict] = outcome(tmp_path, small_core.text, bench)
    assert (status, verdict[:4]) == (1, "FAIL")
