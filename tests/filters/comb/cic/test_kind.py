"""CIC filters, against exact convolution, scipy and Hogenauer's example."""

from decimal import Decimal

import numpy as np
import pytest
from scipy.signal import freqz, upfirdn

import hwgen
from hwgen.analysis.measure.varying import varying_worst_cases
from hwgen.report.record import record
from hwgen.support.errors import SpecError
from hwgen.verify.run import verify


def load(**keys):
    return hwgen.load({"kind": "cic"}, **keys)


def facts(core):
    return record(core.compiled, measured=False)


def boxcars(window, order):
    taps = np.ones(1, object)
    for _ in range(order):
        taps = np.convolve(taps, np.ones(window, object))
    return taps


def registers(core, prefix):
    held = core.compiled.circuit.registers.values()
    return [each.width for each in held if each.is_state and each.name.startswith(prefix)]


@pytest.mark.parametrize(("order", "delay"), [(1, 1), (3, 1), (3, 2), (10, 3)])
@pytest.mark.parametrize(("up", "down"), [(1, 7), (7, 1)])
def test_a_full_output_is_the_exact_convolution(up, down, order, delay):
    keys = {"order": order, "differential_delay": delay, "gain": "free", "input_bits": 32}
    core = load(interpolate=up, decimate=down, output_bits="full", **keys)
    noise = np.random.default_rng(1).integers(-(2**31), 2**31, 30 * down)
    x = np.r_[noise, np.repeat([2**31 - 1, -(2**31)], 35 * down)].astype(object)
    stuffed = np.kron(x, np.eye(1, up, dtype=int)[0])
    exact = np.convolve(stuffed, boxcars(7 * delay, order))[: len(stuffed) : down]
    assert core.model(x).tolist() == exact.tolist()
    # Hogenauer's register growth, and no bit more.
    assert core.output.bits == 32 + ((7 * delay) ** order // up - 1).bit_length()


def test_the_registers_of_hogenauers_example():
    """His 1981 paper prunes for the variance; a bound on the worst case takes a few bits more."""
    core = load(decimate=25, order=4, gain="free")
    ours = registers(core, "integrator") + registers(core, "comb")
    published = [34, 29, 26, 22, 21, 20, 19, 18]
    assert all(0 <= a - b <= 4 for a, b in zip(ours, published, strict=True))
    assert ours[0] == 35


@pytest.mark.parametrize(("up", "down"), [(1, 1024), (1, 10), (100, 1)])
def test_stays_in_its_bound_at_full_scale(up, down):
    core = load(interpolate=up, decimate=down, order=5)
    report, beats = facts(core), 12 * down
    noise = np.random.default_rng(1).integers(-32768, 32768, beats)
    x = np.r_[noise, np.repeat([-32768, 32767], beats)]
    y = core.model(x)
    exact = upfirdn(report["realised"]["taps"], x, up, down)[: len(y)].clip(-32768, 32767)
    assert abs(y - exact).max() <= core.error_bound_lsb <= 1
    assert sum(report["realised"]["taps"]) == pytest.approx(up, rel=0.0012)
    assert (report["gain"], report["guarantees"]["reaches_zero"]) == (up, True)


@pytest.mark.parametrize("key", ["decimate", "interpolate"])
def test_chooses_the_least_order_and_levels_the_passband(key):
    keys = {key: 12, "passband": 0.02, "attenuation_db": 60, "ripple_db": 0.05}
    report = facts(load(**keys))
    frequencies, response = freqz(report["realised"]["taps"], worN=1 << 14, fs=2)
    levels = 20 * np.log10(abs(response) / report["gain"] + 1e-30)
    folds = abs((frequencies + 1 / 12) % (2 / 12) - 1 / 12) <= 0.02
    assert report["spec_met"]
    assert levels[folds & (frequencies > 0.1)].max() <= -60
    assert levels.max() - levels[frequencies <= 0.02].min() <= 0.05
    assert not facts(load(**keys, order=report["order"] - 1))["spec_met"]
    assert not facts(load(**keys, compensator=False))["spec_met"]


@pytest.mark.parametrize("key", ["decimate", "interpolate"])
def test_verifies_under_stalls_and_resets(key, quick_simulator, tmp_path):
    core = load(**{key: 5}, order=3, passband=0.05, compensator=3, input_bits=10)
    result = verify(core, samples=400, simulator=quick_simulator, evidence=tmp_path)
    assert result.failures == ()
    assert 0.4 < result.worst_error_lsb <= core.error_bound_lsb
    predicted, measured = core.report["noise"].values()
    assert measured["rms_lsb"] == pytest.approx(predicted["rms_lsb"], rel=0.1)


@pytest.mark.parametrize("key", ["decimate", "interpolate"])
def test_the_worst_case_reaches_the_peak(key):
    core = load(**{key: 64}, order=4, output_bits="full")
    peaks = [core.model(x)[-1] for _, x, _ in varying_worst_cases(core.graph, core.memory, 1)]
    assert peaks[1] == core.output.min_code


def test_the_reference_is_exact_in_decimal():
    reference = load(decimate=3, order=2, gain="free").reference
    first, state = reference.run(np.array([Decimal(16)] * 2), {})
    rest, _ = reference.run(np.array([Decimal(16)] * 5), {}, state)
    assert [*first, *rest] == [1, 8, 9]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give decimate"),
        ({"decimate": 4, "interpolate": 3}, "remove one"),
        ({"decimate": 4, "attenuation_db": 60}, "needs the passband"),
        ({"decimate": 4, "passband": 0.3}, "must end below"),
        ({"decimate": 4, "passband": 0.24, "attenuation_db": 90}, "no order up to 10"),
        ({"decimate": 4, "passband": 0.1, "compensator": 4}, "odd number"),
        ({"decimate": 8192, "order": 9}, "at most 7281"),
        ({"decimate": 4, "internal_frac_bits": 18, "rounding": "toward_zero"}, "the sign"),
    ],
)
def test_refuses_with_a_cure(keys, message):
    with pytest.raises(SpecError, match=message):
        load(**keys)
