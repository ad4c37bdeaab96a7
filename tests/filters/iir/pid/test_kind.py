from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.report.record import record

RATE = 100_000
PI = {"kp": 2, "ki": 1000}
DERIVATIVE = {"kd": 5e-5, "derivative_cutoff": "10 kHz"}
LIMITS = {"output_min": -0.5, "output_max": 0.75}
FULL_SCALE = 1 << 15


def load(rate=RATE, **keys):
    core = hwgen.load({"kind": "pid"} | ({"sample_rate": rate} if rate else {}), **keys)
    return core, record(core.compiled, measured=False)


def documented(report, codes):
    """The manual's equations in fractions, from the report alone, in output LSBs."""
    names = ("p_gain", "i_gain", "d_gain", "d_pole", "output_min", "output_max")
    p_gain, i_gain, d_gain, pole, low, high = (Fraction(report["realised"][n]) for n in names)
    i = d = before = 0
    for code in codes.tolist():
        x = code / Fraction(2) ** report["input"]["frac_bits"]
        if i_gain:
            i = min(max(i + i_gain * x, low), high)
        d, before = Fraction(float(pole * d + d_gain * (x - before))), x
        yield min(max(p_gain * x + i + d, low), high) * Fraction(2) ** report["output"]["frac_bits"]


@pytest.mark.parametrize(
    ("terms", "keys"),
    [
        ("P", {"kp": 0.3}),
        ("I", {"ki": -3000}),
        ("PI", PI | LIMITS),
        ("PI", PI | {"output_min": 0.1, "output_max": 0.9, "output_format": "unsigned"}),
        ("PI", {"kp": 1, "ki": 25000, "input_bits": 8, "output_bits": 24}),
        ("PD", {"kp": 0.5, "kd": 1e-5}),
        ("PD", {"kp": 0.5, "output_min": 0.1} | DERIVATIVE),
        ("PID", PI | DERIVATIVE | LIMITS),
        ("PID", PI | DERIVATIVE | {"input_bits": 24, "output_bits": 10, "rounding": "floor"}),
    ],
)
def test_the_report_reproduces_the_core_within_its_bound(terms, keys):
    core, report = load(**keys)
    assert report["spec_met"]
    assert report["description"].startswith(f"{terms} controller")
    random, top = np.random.default_rng(1), core.input.max_code
    levels = np.repeat([0.02, 0.9, -0.05, -0.9, 0.03], 400) + random.uniform(-0.05, 0.05, 2000)
    x = (top * np.r_[levels, random.uniform(-1, 1, 200)]).astype(np.int64)
    errors = [int(y) - due for y, due in zip(core.model(x), documented(report, x), strict=True)]
    assert max(map(abs, errors)) <= report["guarantees"]["max_error_lsb"] + 1e-6 <= 1.000001


def test_small_signals_follow_the_analog_controller():
    core, _ = load(**PI, **DERIVATIVE, input_bits=24)
    for hertz in (20, 200, 2000):
        s, turns = 2j * np.pi * hertz, np.exp(2j * np.pi * hertz / RATE * np.arange(10_000))
        y = core.model(np.round(1e5 * turns.real).astype(int))[5000:]
        measured = 2 * np.mean(y * turns[5000:].conj()) / 1e5
        analog = 2 + 1000 / s + 5e-5 * s / (1 + s / (2 * np.pi * 1e4))
        assert measured == pytest.approx(analog, rel=0.01)


def test_with_no_sample_rate_time_counts_in_samples():
    timed = load(**PI, **DERIVATIVE)[1]["realised"]
    plain = load(None, kp=2, ki=0.01, kd=5, derivative_cutoff=0.2)[1]["realised"]
    assert [timed[key] for key in ("kp", "ki", "kd")] == pytest.approx([2, 1000, 5e-5], rel=0.0012)
    for key in ("p_gain", "i_gain", "d_gain", "d_pole"):
        assert plain[key] == timed[key]


def test_the_least_error_is_integrated_and_then_held():
    core, report = load(None, ki=2**-10)
    y = core.model(np.r_[np.ones(5 << 10, int), np.zeros(3000, int)])
    assert set(y[5 << 10 :]) == {5}
    guarantees = report["guarantees"]
    assert guarantees["exact_integrator"]
    assert not guarantees["stable"]
    assert not guarantees["reaches_zero"]
    assert guarantees["basis"]["max_error_lsb"] == "proved"


def test_with_no_integrator_it_is_stable_and_falls_silent():
    guarantees = load(kp=0.5, **DERIVATIVE)[1]["guarantees"]
    assert guarantees["stable"]
    assert guarantees["reaches_zero"]
    assert "exact_integrator" not in guarantees


@pytest.mark.parametrize("keys", [PI, PI | LIMITS, PI | DERIVATIVE | LIMITS])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_output_leaves_its_limit_on_the_sample_at_which_the_error_turns(keys, sign):
    core, _ = load(**keys)
    limit = core.output.max_code if sign > 0 else core.output.min_code
    y = core.model(sign * np.r_[np.full(5000, 20_000), -1])
    assert set(y[1000:-1]) == {limit}
    assert sign * y[-1] < sign * limit


def test_a_closed_loop_follows_its_linear_model_and_recovers_from_an_impossible_demand():
    core, report = load(kp=2, ki=4000, kd=2e-5, derivative_cutoff="10 kHz", **LIMITS)
    pole = np.exp(-1 / 50)
    demands = np.repeat([0.05, 0.95, 0.3], [400, 1200, 400])
    stream, plant, outputs = core.stream(), 0.0, []
    for demand in demands:
        outputs.append(plant)
        (drive,) = stream([round((demand - plant) * FULL_SCALE)])
        plant = pole * plant + (1 - pole) * drive / FULL_SCALE
    gains, difference = report["realised"], np.array([1, -1])
    smoothing = np.array([1, -gains["d_pole"]])
    below = np.convolve(difference, smoothing)
    above = gains["p_gain"] * below + gains["i_gain"] * np.r_[smoothing, 0]
    above += gains["d_gain"] * np.convolve(difference, difference)
    forward = np.convolve(above, [0, 1 - pole])
    linear = signal.lfilter(forward, np.convolve(below, [1, -pole]) + forward, demands[:400])
    assert outputs[:400] == pytest.approx(linear, abs=2 / FULL_SCALE)
    assert outputs[1599] == pytest.approx(0.75, abs=1e-4)
    # An integrator that had wound up would hold the plant at 0.75 for about 500 samples more.
    assert outputs[1650] < 0.4
    assert outputs[-1] == pytest.approx(0.3, abs=1e-4)


def test_with_no_pipeline_the_latency_is_one_clock():
    _, report = load(**PI, **DERIVATIVE, **LIMITS, pipeline=False)
    assert report["latency_clocks"] == 1
    assert not report["warnings"]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({}, "design"),
        ({"kp": 1, "derivative_cutoff": 100}, "design.derivative_cutoff"),
        ({"kp": 1, "ki": 1e-30}, "design.ki"),
        (PI | {"overflow": "wrap"}, "data.overflow"),
        (PI | {"output_bits": "full"}, "data.output_bits"),
        (PI | {"frac_bits": 4}, "coefficients.frac_bits"),
    ],
)
def test_refusals_name_their_key(keys, key):
    with pytest.raises(hwgen.SpecError) as refusal:
        load(**keys)
    assert refusal.value.key == key
