import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.dsp.iir import equalizer
from hwgen.support.errors import SpecError

A, Q = 10 ** (7 / 40), 1.3
R = np.sqrt(A) / Q
# The cookbook's analogue prototypes, which the code does not use.
PROTOTYPES = {
    "lowpass": ([1], [1, 1 / Q, 1]),
    "highpass": ([1, 0, 0], [1, 1 / Q, 1]),
    "bandpass": ([1 / Q, 0], [1, 1 / Q, 1]),
    "notch": ([1, 0, 1], [1, 1 / Q, 1]),
    "allpass": ([1, -1 / Q, 1], [1, 1 / Q, 1]),
    "peaking": ([1, A / Q, 1], [1, 1 / (A * Q), 1]),
    "low_shelf": ([A, A * R, A * A], [A, R, 1]),
    "high_shelf": ([A * A, A * R, A], [1, R, A]),
}
PEAK = {"type": "peaking", "frequency": "1 kHz", "gain_db": 3, "q": 1.4}


def build(*sections, effort="fast", **keys):
    design = {"sections": list(sections), **keys}
    spec = {"kind": "biquad", "sample_rate": 48000, "design": design}
    return hwgen.load({**spec, "coefficients": {"effort": effort}})


def response(core, hertz, which="realised"):
    return signal.sosfreqz(core.report[which]["sos"], np.array(hertz, float), fs=48000)[1]


@pytest.mark.parametrize("shape", PROTOTYPES)
@pytest.mark.parametrize("frequency", [0.01, 0.8])
def test_a_section_is_the_bilinear_transform_of_its_prototype(shape, frequency):
    b, a = signal.bilinear(*PROTOTYPES[shape], fs=0.5 / np.tan(np.pi * frequency / 2))
    assert equalizer.section(shape, frequency, Q, 7) == pytest.approx([*b, *a], abs=1e-12)


def test_a_bandwidth_lies_between_the_half_gain_points():
    core = build({"type": "Peaking", "frequency": 1000, "gain_db": 12, "bandwidth_octaves": 2})
    levels = 20 * np.log10(abs(response(core, [500, 1000, 2000])))
    assert levels == pytest.approx([6, 12, 6], abs=0.03)
    assert "preamp_db = -12" in str(core.report)


def test_a_slope_of_one_is_the_steepest_with_no_overshoot():
    def overshoot(slope):
        row = equalizer.section("low_shelf", 0.1, equalizer.q_of_slope(slope, 12), 12)
        return abs(signal.sosfreqz([row])[1]).max() / 10 ** (12 / 20) - 1

    assert overshoot(1) < 1e-12 < 1e-5 < overshoot(1.05)
    assert equalizer.slope_of_q(equalizer.q_of_slope(0.6, 9), 9) == pytest.approx(0.6)


def test_a_notch_keeps_its_null_and_an_allpass_its_phase():
    hum = build({"type": "notch", "frequency": 50, "q": 30}, effort="normal")
    assert hum.report["spec_met"]
    assert abs(response(hum, [50]))[0] < 2**-15
    turn = response(build({"type": "all-pass", "frequency": 200, "q": 5}), [20, 200, 210])
    assert abs(turn) == pytest.approx(1, abs=0.0012)
    assert np.angle(-turn[1], deg=True) == pytest.approx(0, abs=0.2)


def test_a_cut_far_below_a_boost_keeps_the_tolerance():
    core = build(
        PEAK | {"gain_db": 15}, PEAK | {"frequency": 60, "gain_db": -30, "q": 8}, preamp_db=-15
    )
    hertz = np.geomspace(20, 20000, 5000)
    ratio = response(core, hertz) / response(core, hertz, "ideal")
    assert abs(20 * np.log10(abs(ratio))).max() <= 0.01
    assert 20 * np.log10(abs(response(core, [0]))) == pytest.approx(-15, abs=0.01)


def test_flat_sections_leave_only_the_preamp():
    core = build(PEAK | {"gain_db": 0}, preamp_db=-20)
    assert core.model([10000, 0])[0] == pytest.approx(1000, abs=2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequency": "30 kHz"}, "frequency: .*Nyquist"),
        ({"gain": 3}, "did you mean 'gain_db'"),
        ({"gain_db": None}, "needs gain_db"),
        ({"type": "notch"}, "gain_db has no effect"),
        ({"q": None}, "either q or bandwidth_octaves"),
        ({"bandwidth_octaves": 1}, "either q or bandwidth_octaves"),
        ({"type": "low_shelf", "q": None, "slope": 9, "gain_db": 20}, "unstable from slope"),
        ({"frequency": 1e-4}, "too near the unit circle"),
        ({"q": float("nan")}, "q: .*finite"),
    ],
)
def test_an_error_names_its_section(change, message):
    with pytest.raises(SpecError, match=f"design.sections: section 2: .*{message}"):
        build(PEAK, PEAK | change)


def test_keys_of_other_designs_are_refused():
    with pytest.raises(SpecError, match=r"design\.order: has no effect beside sections"):
        build(PEAK, order=2)
