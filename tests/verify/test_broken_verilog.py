"""Each way in which Verilog can be wrong must fail, and for the right reason."""

import re
from dataclasses import replace

import pytest

from hwgen.verify.run import verify
from hwgen.verify.sim import simulation
from hwgen.verify.stimulus.plan import Stimulus

END = "endmodule"
ADVANCE = "m_axis_tready || !valid[1]"
OUTPUT = "{{7{result[16]}}, result}"

BREAKAGES = {
    "one rare value": (("result <= sum", "result <= sum == 18431 ? 0 : sum"), "is wrong"),
    "a top bit dropped": (("[16:0] sum, result", "[14:0] sum; reg [16:0] result"), "is wrong"),
    "state not reset": (
        ("previous <= 0;", "", "[11:0] previous", "[11:0] previous = 0"),
        "after a reset.*is wrong",
    ),
    "pipeline not reset": (
        ("valid <= 0;", "valid[0] <= 0;", "[1:0] valid", "[1:0] valid = 0"),
        "after a reset",
    ),
    "a beat repeated": (
        ("valid[0], s_axis_tvalid}", "valid[0] | valid[1], s_axis_tvalid}"),
        "extra output beat",
    ),
    "no reset while stalled": (
        # The first reset works, or the registers' random start would give the fault away.
        (
            *("if (rst)", "if (rst && (advance || !started))"),
            *(
                "reg [1:0] valid;",
                "reg [1:0] valid, started = 0; always @(posedge clk) started <= 1;",
            ),
        ),
        "after a reset with the output stalled",
    ),
    "ready during reset": (("!rst && advance", "advance"), "high during reset"),
    "ready ignored": ((ADVANCE, "1"), "changed while it was stalled"),
    "data moves in a stall": (
        (OUTPUT, f"m_axis_tready ? {OUTPUT} : 0"),
        "changed while it was stalled",
    ),
    "valid waits for ready": (
        ("tvalid = valid[1]", "tvalid = valid[1] && m_axis_tready"),
        "never came",
    ),
    "no draining": (("if (advance)", "if (advance && s_axis_tvalid)"), "latency|extra|never came"),
    "idle data taken": (("if (s_axis_tvalid) previous", "previous"), "is wrong"),
    "input padding used": (("sum <= x +", "sum <= $signed(s_axis_tdata) +"), "is wrong"),
    "output padded with zeros": ((OUTPUT, "{7'd0, result}"), "padding"),
    "tuning a clock late": (
        (
            *("$signed(tune_gain)", "$signed(late)"),
            *(
                "reg [1:0]",
                "reg [3:0] late = 0; always @(posedge clk) late <= tune_gain; reg [1:0]",
            ),
        ),
        "is wrong",
    ),
    "half the throughput": (
        (
            *("!rst && advance", "!rst && advance && !valid[0]"),
            *("valid[0], s_axis_tvalid", "valid[0], s_axis_tvalid && !valid[0]"),
            *("if (s_axis_tvalid)", "if (s_axis_tvalid && !valid[0])"),
        ),
        "throughput",
    ),
    "never ready": (("!rst && advance", "0"), "stopped taking input"),
}


def failures_of(core, simulator, folder):
    result = verify(core, samples=3000, simulator=simulator, evidence=folder)
    assert not result.passed
    assert result.as_report()["passed"] is False
    return "\n".join(result.failures)


@pytest.mark.parametrize("name", BREAKAGES)
def test_a_breakage_is_caught(name, small_core, quick_simulator, tmp_path):
    changes, reason = BREAKAGES[name]
    assert re.search(reason, failures_of(small_core.edited(*changes), quick_simulator, tmp_path))


def test_a_late_mismatch_names_the_sample_and_leaves_a_short_waveform(
    small_core, simulator, tmp_path
):
    counter = "reg [15:0] n; always @(posedge clk) n <= rst ? 0 : n + (valid[1] && m_axis_tready);"
    broken = small_core.edited(
        *("reg signed [11:0]", f"{counter} reg signed [11:0]"),
        *(OUTPUT, f"n == 2500 ? 24'd54321 : {OUTPUT}"),
    )
    rtl = tmp_path / "my edit.v"
    rtl.write_text(broken.text)
    evidence = tmp_path / "new folder"
    result = verify(
        small_core, samples=3000, seed=77, simulator=simulator, rtl=rtl, evidence=evidence
    )
    [failure] = result.failures
    assert re.search(r"sample 2500 .*RTL gives 54321 and the model -?\d+ .*seed 77", failure)
    assert str(result.waveform) in failure
    waves = result.waveform.read_text()
    assert " previous " in waves
    assert f"{54321:b} " in waves
    times = [int(time) for time in re.findall(r"^#(\d+)", waves, re.M)]
    assert 0 < times[0] < int(re.search(r"at (\d+) ns", failure)[1]) < times[-1] < times[0] + 600


@pytest.mark.parametrize("claimed", [1, 3])
def test_a_wrong_latency_fails(claimed, small_core, quick_simulator, tmp_path):
    failures = failures_of(replace(small_core, latency=claimed), quick_simulator, tmp_path)
    assert f"the latency is 2 clocks, not {claimed}" in failures


def test_a_register_that_starts_unknown_fails(small_core, simulator, tmp_path):
    core = small_core.edited("previous <= 0;", "")
    assert re.search("during impulses.*(X or Z|is wrong)", failures_of(core, simulator, tmp_path))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (("result <= sum;", "result <= sum"), "refused the Verilog"),
        (("module small_core", "module another"), "refused the Verilog"),
        (("[15:0] s_axis_tdata", "[11:0] s_axis_tdata"), "ports are not those"),
        (("input rst,", "input rst, input enable,"), "ports are not those"),
        ((END, f"initial #3001 $finish;\n{END}"), "ended early"),
    ],
)
def test_verilog_that_does_not_run_fails(change, reason, small_core, simulator, tmp_path):
    assert reason in failures_of(small_core.edited(*change), simulator, tmp_path)


def test_a_hung_simulator_fails(small_core, quick_simulator, tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "time_limit", lambda core, clocks: 2)
    core = small_core.edited(END, f"always @(posedge clk) while (clk) $fflush;\n{END}")
    assert "hung" in failures_of(core, quick_simulator, tmp_path)


def test_too_few_samples_fail(small_core, quick_simulator, tmp_path, monkeypatch):
    monkeypatch.setattr(Stimulus, "_noise", lambda self, count: iter(()))
    monkeypatch.setattr(Stimulus, "_directed", lambda self: iter(()))
    assert "of 3000 samples were checked" in failures_of(small_core, quick_simulator, tmp_path)
