"""Verilog that is right passes, and the same way every time."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hwgen.dsp.reference import FirReference
from hwgen.support.errors import HwgenError
from hwgen.verify.run import simulate, verify
from hwgen.verify.sim import pins
from hwgen.verify.sim.simulation import compiled
from hwgen.verify.sim.words import from_bytes, to_bytes
from hwgen.verify.stimulus.plan import Stimulus


def test_a_pass_reports_what_was_measured(small_core, simulator, tmp_path):
    (tmp_path / "small_core.failure.vcd").write_text("from an earlier run")
    result = verify(small_core, samples=5000, seed=3, simulator=simulator, evidence=tmp_path)
    assert result.failures == ()
    report = json.loads(json.dumps(result.as_report()))
    assert report.pop("samples") >= 5000
    assert report["nodes"][0]["seen"][1] == 18431
    assert (
        report.items()
        >= {
            "passed": True,
            "simulator": simulator,
            "seed": 3,
            "latency_clocks": 2,
            "clocks_per_sample": 1,
            "worst_error_lsb": 0,
        }.items()
    )
    assert not list(tmp_path.iterdir())


def test_cocotb_and_the_harness_drive_the_pins_alike(small_core, quick_simulator):
    def pins_seen(per_clock):
        bursts = (replace(each, per_clock=per_clock) for each in Stimulus(small_core, 1, 1))
        verilog = small_core.verilog().encode()
        with compiled(small_core, verilog, simulator=quick_simulator, samples=1, seed=1) as running:
            trace = np.vstack([trace for _, trace in running.play(bursts)])[1:]
        trace[trace[:, 0] & pins.M_VALID == 0, 1:] = 0
        return trace

    np.testing.assert_array_equal(pins_seen(True), pins_seen(False))


def test_a_long_run_comes_in_bounded_bursts(small_core):
    sizes = [len(burst.x) for burst in Stimulus(small_core, 1_000_000, 1)]
    assert max(sizes) <= pins.MAX_BEATS
    assert sum(sizes) >= 1_000_000


def test_the_seed_decides_the_stimulus(small_core):
    def samples(seed):
        return np.concatenate([burst.x for burst in Stimulus(small_core, 5000, seed)]).tolist()

    assert samples(1) == samples(1) != samples(2)


def test_a_wrong_reference_fails(small_core, quick_simulator, tmp_path):
    reference = FirReference(np.array([[1.0 + 2**-16, 0.0], [0.0, 1.0]]), "gain")
    core = replace(small_core, reference=reference)
    [failure] = verify(core, samples=100, simulator=quick_simulator, evidence=tmp_path).failures
    assert "sample 0 " in failure
    assert "the model gives 2047 and the reference 2047.031" in failure


def test_a_bound_that_cannot_be_broken_is_no_pass(small_core, quick_simulator, tmp_path):
    core = replace(small_core, error_bound_lsb=2.0**17)
    [failure] = verify(core, samples=100, simulator=quick_simulator, evidence=tmp_path).failures
    assert "spans the whole output range" in failure


@pytest.mark.parametrize(
    "options", [{"samples": 0}, {"seed": -1}, {"simulator": "spice"}, {"rtl": "no such file.v"}]
)
def test_bad_arguments_are_refused(options, small_core, tmp_path):
    with pytest.raises(HwgenError, match=str(*options.values())):
        verify(small_core, evidence=tmp_path, **options)


def test_simulate_gives_the_output_of_the_verilog_and_not_the_model(small_core):
    x = np.random.default_rng(1).integers(-2048, 2048, pins.MAX_BEATS + 100)
    y = simulate(small_core.edited("x + $", "x - $"), x, gain=-8)
    np.testing.assert_array_equal(y, x + 8 * np.r_[0, x[:-1]])


@pytest.mark.parametrize(
    ("x", "tuning"),
    [([2048], {"gain": 0}), ([0.5], {"gain": 0}), ([0], {"gain": 8}), ([0], {}), (0, {"gain": 0})],
)
def test_simulate_refuses_what_the_ports_cannot_carry(x, tuning, small_core):
    with pytest.raises((TypeError, ValueError), match=r"expected|code"):
        simulate(small_core, x, **tuning)


@pytest.mark.parametrize("size", [1, 3, 8, 9, 20])
def test_codes_survive_as_bytes(size):
    half = 1 << 8 * size - 1
    codes = np.array([-half, -1, 0, 1, half - 1], np.int64 if size <= 8 else object)
    rows = to_bytes(codes, size)
    assert rows[3].tolist() == [1] + [0] * (size - 1)
    assert from_bytes(rows).tolist() == codes.tolist()
