"""Starts a whole top level under cocotb, in Icarus, which also sees unknown values."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cocotb_tools import config

import hwgen
from hwgen.fpga.projects import board_project
from hwgen.support.storage import write_files
from hwgen.support.tools import find_libpython

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def cores():
    """The two ready projects, and widths that are neither whole bytes nor within 64 bits."""
    specs = {path.stem: path for path in HERE.parent.glob("*/*.toml")}
    fir = {"kind": "fir", "design": {"taps": [3, -5, 7]}}
    specs["narrow"] = fir | {"data": {"input_bits": 5}, "hardware": {"pipeline": False}}
    specs["wide"] = fir | {"data": {"input_bits": 70, "output_bits": "full"}}
    small = {"kind": "resampler", "data": {"input_bits": 10}, "coefficients": {"effort": "fast"}}
    for name, ratio in {"up": [7, 2], "down": [2, 5], "tuned": {"from": 0.6, "to": 2.5}}.items():
        specs[name] = small | {"design": {"ratio": ratio, "taps": 4, "attenuation_db": 20}}
    specs["up_in_turn"] = specs["up"] | {"hardware": {"channels": 3}}
    folded = {"channels": 2, "clocks_per_sample": 6, "multipliers": "dsp"}
    specs["folded"] = {
        "kind": "fir",
        "design": {"taps": [3, -5, 7, 11, 13, -9]},
        "hardware": folded,
    }
    return {name: hwgen.load(spec) for name, spec in specs.items()}


@pytest.fixture
def slowed():
    """A fault that is none: the core takes no beat for 200 clocks after a reset, then one in 5."""
    pace = r"""reg [7:0] age = 0;
      always @(posedge clk) age <= rst ? 0 : age == 204 ? 200 : age + 1;
      wire paced_valid = s_axis_tvalid && age == 204;"""

    def edit(found):
        body = found[2].replace("s_axis_tvalid", "paced_valid")
        body = body.replace("assign s_axis_tready = ", "assign s_axis_tready = age == 204 && ")
        assert "age ==" in body
        return f"{found[1]}{pace}{body}"

    return r"(?sm)(^module .*?\);)(.*)", edit


@pytest.fixture
def simulate(tmp_path):
    if not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")
    processes = []

    def start(core, project, clock_hz, bench, *, fault=None, pass_fds=(), **settings):
        """`fault` is a pattern and its replacement, which break the core but not the top level."""
        made = board_project(core, project, clock_hz)
        files = {"timescale.v": "`timescale 1ps/1ps\n", **made.files}
        if fault:
            files[f"{core.name}.v"], count = re.subn(*fault, files[f"{core.name}.v"])
            assert count
        write_files(tmp_path, files)
        compiler = ["iverilog", "-g2005", "-s", made.top, "-o", "top.vvp", *files]
        subprocess.run(compiler, cwd=tmp_path, check=True)
        settings |= {
            "CLOCK_HZ": clock_hz,
            "GPI_USERS": f"{find_libpython()};{config.pygpi_entry_point()}",
            "PYGPI_PYTHON_BIN": sys.executable,
            "PYTHONPATH": os.pathsep.join([str(HERE), *sys.path]),
            "COCOTB_TOPLEVEL": made.top,
            "COCOTB_TEST_MODULES": "benches",
            "COCOTB_TEST_FILTER": bench,
            "COCOTB_REWRITE_ASSERTION_FILES": "",
        }
        process = subprocess.Popen(
            ["vvp", "-n", "-m", config.lib_entry("vpi", "icarus"), "top.vvp"],
            cwd=tmp_path,
            env=os.environ | {name: str(value) for name, value in settings.items()},
            stdin=subprocess.DEVNULL,
            pass_fds=pass_fds,
        )
        processes.append(process)
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()
