import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import hwgen
from hwgen.cli.main import command
from hwgen.verify import regression
from hwgen.verify.junit import Case, junit_xml

SMOOTHER = 'kind = "fir"\nname = "smooth"\n[design]\ntaps = [1, 2, 1]\n'
JUNIT = Path("build/smooth/junit.xml")
QUICK = "icarus" if shutil.which("iverilog") else "verilator"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spec.toml").write_text(SMOOTHER)
    JUNIT.parent.mkdir(parents=True)
    JUNIT.write_text(junit_xml("smooth", [Case("an earlier run", "passed")], {}, 0))
    start = ["verify", "spec.toml", "--samples", "1e3", "--simulator", QUICK]
    return lambda *words: CliRunner().invoke(command, [*start, *words])


def outcomes(kind, path=JUNIT):
    cases = ElementTree.parse(path).iter("testcase")
    return {case.get("name"): case.findtext(kind) for case in cases if case.find(kind) is not None}


def test_a_pass_with_json_junit_and_waves(run):
    result = run("--samples", "2_000", "--seed", "7", "--waves", "--json")
    found = json.loads(result.stdout)["verification"]
    assert (result.exit_code, found["passed"], found["seed"]) == (0, True, 7)
    assert found["samples"] == found["reference_samples"] >= 2000
    assert found["outside_client_samples"] > 1000
    assert all(node["share"] > 0.99 for node in found["nodes"])
    totals = ElementTree.parse(JUNIT).getroot().attrib
    assert [totals[key] for key in ("tests", "failures", "errors", "skipped")] == ["10", *"000"]
    waves = Path("build/smooth/smooth.vcd")
    assert "m_axis_tdata" in waves.read_text()
    assert waves.stat().st_size < 20e6


@pytest.mark.parametrize("simulator", sorted({QUICK, "verilator"}))
def test_a_post_processed_file_passes(run, simulator):
    text = hwgen.load("spec.toml").verilog()
    text = re.sub(r"(module smooth \()", r"\1 // edited", text)
    text = text.replace("endmodule", "  helper unit (.a(clk));\nendmodule")
    text = f"\ufeff`timescale 1ns/1ps\n`default_nettype none\n{text}"
    text += "module helper (input wire a);\nendmodule\n"
    Path("my edit.v").write_bytes(text.replace("\n", "\r\n").encode())
    result = run("--rtl", "my edit.v", "--simulator", simulator, "--waves")
    assert result.exit_code == 0, result.output
    assert Path("build/smooth/smooth.vcd").exists()


def test_another_pipeline_fails_on_latency(run):
    core = hwgen.load("spec.toml")
    Path("late.v").write_text(
        core.verilog().replace("module smooth", "module inner")
        + """module smooth (
          input clk, rst, s_axis_tvalid, m_axis_tready, input [15:0] s_axis_tdata,
          output s_axis_tready, output reg m_axis_tvalid, output reg [15:0] m_axis_tdata);
          wire valid;
          wire ready = m_axis_tready || !m_axis_tvalid;
          wire [15:0] data;
          inner core (clk, rst, s_axis_tdata, s_axis_tvalid, s_axis_tready, data, valid, ready);
          always @(posedge clk) begin
            if (ready) {m_axis_tvalid, m_axis_tdata} <= {valid, data};
            if (rst) m_axis_tvalid <= 0;
          end
        endmodule"""
    )
    assert run("--rtl", "late.v").exit_code == 1
    [(name, text)] = outcomes("failure").items()
    assert "latency" in name
    assert f"is {core.latency + 1} clocks, not {core.latency}" in text
    assert "the RTL equals the model" in outcomes("skipped")


def test_a_missed_spec_with_matching_rtl_says_both(run):
    Path("spec.toml").write_text(
        'kind = "fir"\n[design]\npassband = 0.2\nstopband = 0.4\nripple_db = 1\n'
        "attenuation_db = 70\n[coefficients]\nbits = 6\n"
    )
    result = run("--junit", "ci/results.xml")
    assert result.exit_code == 1
    assert re.search("NOT MET.*yes, bit for bit", result.stdout, re.S)
    assert list(outcomes("failure", "ci/results.xml")) == ["the spec is met"]


@pytest.mark.parametrize(
    "words",
    [
        *(("--samples", text) for text in ("0", "1.5", "nan", "1e999999", "many", "")),
        ("--seed", "-1"),
        ("--simulator", "spice"),
        ("--rtl", "<no & such>.v"),
    ],
)
def test_bad_input_exits_2_and_replaces_an_earlier_pass(run, words):
    assert run(*words).exit_code == 2
    assert words[1] in outcomes("error")["the verification runs"]


def test_a_spec_that_does_not_parse_replaces_an_earlier_pass(run):
    Path("spec.toml").write_text(SMOOTHER + "[[")
    assert run().exit_code == 2
    assert outcomes("error")


def test_an_interrupted_run_leaves_no_pass(run, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(regression, "verify", interrupt)
    assert run().exit_code == 130
    assert "did not finish" in outcomes("error")["the verification runs"]


def test_junit_never_overwrites_the_spec(run):
    assert run("--junit", "./spec.toml").exit_code == 2
    assert Path("spec.toml").read_text() == SMOOTHER


def test_a_build_of_other_verilog_removes_an_earlier_pass(run):
    for taps, is_kept in (("1, 2, 1", True), ("1, 2, 1", True), ("1, 6, 1", False)):
        Path("spec.toml").write_text(SMOOTHER.replace("1, 2, 1", taps))
        assert CliRunner().invoke(command, ["build", "spec.toml", "--no-verify"]).exit_code == 0
        assert JUNIT.exists() == is_kept


def test_a_failed_proof_fails_the_run(run, monkeypatch):
    class Refuted:
        passed, failures, not_covered = False, ("a beat is lost",), None

        def as_report(self):
            return {"passed": False}

    monkeypatch.setattr("hwgen.verify.formal.prove", lambda core, rtl, evidence: Refuted())
    result = run("--formal", "--json")
    assert (result.exit_code, json.loads(result.stdout)["verification"]["passed"]) == (1, False)
    assert list(outcomes("failure").values()) == ["a beat is lost"]


def test_junit_holds_any_text():
    text = '<a & "b"> ]]> \x1b[31m \x00 \udc80 é'
    root = ElementTree.fromstring(junit_xml(text, [Case("c", "failure", text)], {}, 0).encode())
    assert root.findtext(".//failure") == '<a & "b"> ]]> \\x1b[31m \\x00 \\udc80 é'
