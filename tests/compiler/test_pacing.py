"""What `clock`, `clocks_per_sample` and `channels` make of a spec."""

import math
import re
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.verify.stimulus.signals import noise

FIR = {"kind": "fir", "design": {"taps": signal.firwin(48, 0.23).tolist()}}
BIQUAD = {"kind": "biquad", "design": {"order": 4, "cutoff": 0.2}}
RESAMPLER = {"kind": "resampler", "design": {"taps": 4, "attenuation_db": 20}}
QUICK = {"bits": 14, "effort": "fast"}


@cache
def serial(name):
    return hwgen.load(Path(__file__).parents[2] / "benchmarks/specs" / f"{name}.toml")


def stars(core):
    return sum(line.split("//")[0].count(" * ") for line in core.verilog().splitlines())


@pytest.mark.parametrize("spec", [FIR, BIQUAD], ids=["fir", "biquad"])
@pytest.mark.parametrize("multipliers", ["dsp", "shift_add"])
def test_each_channel_has_the_bits_of_the_parallel_spec(spec, multipliers):
    plain, shared = (
        hwgen.load(spec, multipliers=multipliers, **QUICK, **keys)
        for keys in ({}, {"channels": 3, "clocks_per_sample": 30})
    )
    x = noise(np.random.default_rng(1), plain.input, 600)
    expected = np.column_stack([plain.model(x[k::3]) for k in range(3)])
    assert np.array_equal(shared.model(x), expected.ravel())


def test_channel_0_sets_the_step_of_every_channel():
    plain, shared = (
        hwgen.load(RESAMPLER, ratio={"from": 0.7, "to": 1.5}, channels=count) for count in (1, 3)
    )
    rng = np.random.default_rng(1)
    x, step = noise(rng, plain.input, 300), noise(rng, plain.tunings["step"], 300)
    expected = np.column_stack([plain.model(x[k::3], step=step[::3]) for k in range(3)])
    assert np.array_equal(shared.model(x, step=step), expected.ravel())


@pytest.mark.parametrize(("spec", "least"), [(FIR, 1), (BIQUAD, 8)], ids=["fir", "biquad"])
def test_multipliers_fall_to_one_as_the_clocks_rise(spec, least):
    """Below `least` clocks, a loop has no time for a shared multiplier."""
    counts = {}
    for clocks in (1, 2, 3, 5, 8, 12, 24, 10**15):
        report = hwgen.load(spec, multipliers="dsp", clocks_per_sample=clocks, **QUICK).report
        assert report["clocks_per_sample"] <= clocks
        counts[clocks] = report["cost"]["multipliers"]
    assert all(more >= fewer for more, fewer in pairwise(counts.values())), counts
    assert counts[1] >= 5
    assert counts[10**15] == 1
    for clocks, count in counts.items():
        assert clocks < least or count <= math.ceil(counts[1] / clocks) + 1, counts


@pytest.mark.parametrize(("name", "clocks"), [("serial_biquad", 125), ("serial_fir", 140)])
def test_the_serial_cores_have_one_multiplier(name, clocks):
    core = serial(name)
    assert core.report["cost"]["multipliers"] == stars(core) == 1
    assert core.report["clocks_per_sample"] <= clocks


def test_a_shift_does_not_widen_the_coefficient_past_a_dsp_block():
    text = serial("serial_biquad").verilog()
    assert int(re.search(r"\[(\d+):0\] mac0_factor ", text)[1]) < 16


@pytest.mark.parametrize(
    ("keys", "is_hinted"),
    [
        ({"sample_rate": "48 kHz", "clock": "12 MHz"}, True),
        ({"sample_rate": "48 kHz", "clock": "12 MHz", "multipliers": "shift_add"}, False),
        ({"clocks_per_sample": 4}, False),
    ],
)
def test_the_build_points_out_the_cheaper_choice(keys, is_hinted):
    notes = " ".join(hwgen.load(FIR, **QUICK, **keys).report["notes"])
    assert ('250 clocks for each step, hardware.multipliers = "dsp"' in notes) == is_hinted
    assert ("RAM and 1 shared multiplier" in notes) == is_hinted


@pytest.mark.parametrize(
    ("spec", "keys", "message"),
    [
        (FIR, {"sample_rate": 1e6, "clock": 3e6, "channels": 4}, "clock: .*at least 4000000"),
        (FIR, {"clocks_per_sample": 0}, "hardware.clocks_per_sample"),
        (RESAMPLER, {"ratio": [7, 2], "clocks_per_sample": 3}, "per_sample: .*use at least 4"),
        (RESAMPLER, {"ratio": [7, 2], "sample_rate": 2e6, "clock": 6e6}, "at least 7000000"),
    ],
)
def test_an_impossible_pace_is_refused(spec, keys, message):
    with pytest.raises(hwgen.SpecError, match=message):
        hwgen.load(spec, **keys)
