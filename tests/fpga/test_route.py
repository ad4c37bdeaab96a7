import sys

import pytest

from hwgen.errors import HwgenError, ToolError
from hwgen.fpga import tools
from hwgen.fpga.route import REPORT_FILE, route

FAKE_ROUTER = """
import pathlib, sys, threading
words = sys.argv
if "--seed" not in words:
    {first_run}
for option in ("--report", "--sdf", "--write"):
    pathlib.Path(words[words.index(option) + 1]).touch()
"""


def run(folder, code, seconds=600):
    router = tools.Tool("router", (sys.executable, "-S", "-c", code))
    return route(router, [], folder, seed=1, seconds=seconds)


@pytest.mark.parametrize(
    ("first_run", "seconds", "message"),
    [
        ("threading.Event().wait()", 4, "router did not finish in 4 s"),
        ("sys.exit('ERROR: no route')", 600, "no route"),
        ("sys.exit(0)", 600, "router wrote no result"),
        ("print('Warning: Hold/min time violation')", 600, "a hold time is violated"),
    ],
)
def test_a_bad_run_is_tried_again_with_another_seed(first_run, seconds, message, tmp_path):
    routing = run(tmp_path, FAKE_ROUTER.format(first_run=first_run), seconds)
    assert (routing.seed, routing.failed_runs) == (2, (f"seed 1: {message}",))


def test_it_gives_up_and_leaves_no_earlier_result(tmp_path):
    (tmp_path / REPORT_FILE).touch()
    routing = run(tmp_path, "raise SystemExit(1)")
    assert (routing.seed, len(routing.failed_runs), routing.shortage) == (None, 3, None)
    assert not (tmp_path / REPORT_FILE).exists()


def test_a_native_tool_comes_first(tmp_path, monkeypatch):
    (tmp_path / "icepack").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert tools.find_tool("icepack").command == (str(tmp_path / "icepack"),)


def test_a_missing_tool_names_its_cure(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(tools, "find_spec", lambda name: None)
    with pytest.raises(ToolError, match=r"pip install '\.\[fpga\]'"):
        tools.find_tool("nextpnr-ice40")


@pytest.mark.parametrize("text", ["0", "-1", "soon", "inf"])
def test_a_bad_time_limit_is_refused(text, monkeypatch):
    monkeypatch.setenv("HWGEN_FPGA_SECONDS", text)
    with pytest.raises(HwgenError, match="HWGEN_FPGA_SECONDS"):
        tools.time_limit(60)
