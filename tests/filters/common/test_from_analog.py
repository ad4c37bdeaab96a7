import re

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.filters.common.from_analog import origin_of
from hwgen.filters.fir.keys import MAX_TAPS
from hwgen.filters.registry import find_kind
from hwgen.plotting import figures
from hwgen.report.datasheet import plots_of
from hwgen.report.record import record
from hwgen.spec.read import parse_spec

RATE = 48000
HERTZ = np.geomspace(5, 23000, 300)
W = 2 * np.pi * 1000
SENSOR = {"resonance": "50 kHz", "damping": 0.3}
# Chapter 6 of Digital Filters (InTech, 2011): of the gain and the pole's two parts.
POLE_COVARIANCE = 1e-4 * np.array([[0.5**2, 0, 0], [0, 1, 1.2**2], [0, 1.2**2, 2**2]])
FUNCTIONS = {
    "elliptic": signal.ellip(5, 0.5, 50, W, analog=True, output="zpk"),
    "bandpass": signal.butter(3, [0.1 * W, 0.2 * W], "bandpass", analog=True, output="zpk"),
    "inverting": (np.array([2.0 * RATE]), np.array([-W, -3 * W]), -500.0),
    "repeated": (np.array([]), np.array([-W] * 3), W**3),
}


def ideal(kind="biquad", rate=RATE, **design):
    keys = {"kind": kind, "sample_rate": rate, "design": design}
    spec = parse_spec(keys, find_kind(kind).design, (), "core")
    return origin_of(spec, MAX_TAPS if kind == "fir" else None).coefficients


def load(kind, rate, **keys):
    core = hwgen.load({"kind": kind, "sample_rate": rate}, **{"effort": "fast"} | keys)
    return core, record(core.compiled, measured=False)


def response(entry, hertz, rate):
    if "taps" in entry:
        return signal.freqz(entry["taps"], worN=hertz, fs=rate)[1]
    return signal.sosfreqz(entry["sos"], hertz, fs=rate)[1]


def both_forms(zeros, poles, gain):
    numerator, denominator = signal.zpk2tf(zeros, poles, gain)
    return (
        {"zeros": zeros, "poles": poles, "gain": gain},
        {"numerator": numerator, "denominator": denominator},
    )


def assert_alike(sos, expected):
    found = response({"sos": sos}, HERTZ, RATE)
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-9 * abs(expected).max())


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("prewarp", [None, 9000])
def test_bilinear_is_the_analog_response_at_the_warped_frequency(name, prewarp):
    c = 2 * np.pi * prewarp / np.tan(np.pi * prewarp / RATE) if prewarp else 2 * RATE
    expected = signal.freqs_zpk(*FUNCTIONS[name], c * np.tan(np.pi * HERTZ / RATE))[1]
    for form in both_forms(*FUNCTIONS[name]):
        assert_alike(ideal(analog=form | {"prewarp": prewarp}), expected)


@pytest.mark.parametrize(
    ("hertz", "b0", "a1", "a2"), [(2000, 0.0143, -1.635, 0.692), (1000, 0.00391, -1.816, 0.831)]
)
def test_bilinear_gives_the_low_passes_of_chapter_4(hertz, b0, a1, a2):
    w = 2 * np.pi * hertz
    b, a = [w**2], [1, w * 2**0.5, w**2]
    (row,) = ideal(analog={"numerator": b, "denominator": a})
    assert row == pytest.approx(np.concatenate(signal.bilinear(b, a, RATE)))
    assert row[[0, 4, 5]] == pytest.approx([b0, a1, a2], rel=3.5e-3)  # three printed digits


@pytest.mark.parametrize("name", FUNCTIONS)
def test_impulse_invariance_samples_the_analog_impulse_response(name):
    zeros, poles, gain = FUNCTIONS[name]
    in_samples = zeros / RATE, poles / RATE, gain * float(RATE) ** (len(zeros) - len(poles))
    expected = signal.impulse(in_samples, T=np.arange(2000.0))[1]
    for form in both_forms(zeros, poles, gain):
        sos = ideal(analog=form | {"method": "impulse_invariance"})
        found = signal.sosfilt(sos, signal.unit_impulse(2000))
        assert found == pytest.approx(expected, abs=1e-8 * abs(expected).max())


@pytest.mark.parametrize("name", FUNCTIONS)
def test_matched_maps_each_root_and_keeps_the_gain(name):
    zeros, poles, gain = FUNCTIONS[name]
    where = 140 * (name == "bandpass")
    z = np.exp(-2j * np.pi * np.r_[where, HERTZ] / RATE)[:, None]
    shape = (1 - np.exp(zeros / RATE) * z).prod(1) / (1 - np.exp(poles / RATE) * z).prod(1)
    ratio = signal.freqs_zpk(zeros, poles, gain, [2 * np.pi * where])[1][0] / shape[0]
    for form in both_forms(zeros, poles, gain):
        sos = ideal(analog=form | {"method": "matched", "match_at": where or None})
        assert_alike(sos, shape[1:] * abs(ratio) * np.sign(ratio.real))


def test_matched_keeps_the_peak_of_a_filter_with_no_gain_at_zero():
    sos = ideal(analog=both_forms(*FUNCTIONS["bandpass"])[0] | {"method": "matched"})
    assert abs(response({"sos": sos}, HERTZ, RATE)).max() == pytest.approx(1, abs=1e-3)


def test_a_fir_is_the_impulse_response_cut_at_its_order():
    analog = {"poles": ["-6000+9000j", [-6000, -9000]], "gain": 1e8, "method": "impulse_invariance"}
    core, report = load("fir", RATE, analog=analog, order=60)
    (b,), a, _ = signal.cont2discrete(([1e8], [1, 12000, 117e6]), 1 / RATE, "impulse")
    expected = signal.lfilter(b, a, signal.unit_impulse(61))
    assert report["ideal"]["taps"] == pytest.approx(expected, abs=1e-12)
    assert report["spec_met"]
    assert_draws(core, "Beside the analog filter")


def test_a_fir_with_no_poles_needs_no_order():
    taps = ideal("fir", analog={"numerator": [1 / W, 1], "denominator": 1, "method": "matched"})
    zero = np.exp(-W / RATE)
    assert taps == pytest.approx(np.array([1, -zero]) / (1 - zero))


def test_the_report_gives_the_distance_from_the_analog_filter():
    _, report = load("biquad", RATE, analog={"numerator": 1, "denominator": [0.5 / W, 1]})
    hertz = np.linspace(0, RATE / 4, 500)
    ratio = response(report["realised"], hertz, RATE) * (1 + 1j * np.pi * hertz / W)
    assert report["analog"]["deviation_db"] == pytest.approx(-20 * np.log10(abs(ratio).min()))


def assert_draws(core, title):
    (plot,) = (plot for plot in plots_of(core.compiled) if plot.title == title)
    plot.draw(axes := figures.new_axes())
    assert axes.has_data()


def sensor_at(hertz, gain=1, resonance=50e3, damping=0.3):
    x = 1j * hertz / resonance
    return gain / (x**2 + 2 * damping * x + 1)


def test_the_sensor_gives_the_tabled_taps_and_a_format_that_never_clips():
    _, report = load("fir", 1e6, sensor=SENSOR)
    taps = np.array(report["ideal"]["taps"])
    assert taps == pytest.approx([11.208862, -19.492089, 9.283227], abs=5e-7)
    assert np.roots(taps)[0] == pytest.approx(0.8694945 + 0.2686698j, abs=1e-7)
    assert [abs(taps).sum(), np.linalg.norm(taps)] == pytest.approx([39.98, 24.33], abs=0.005)
    assert report["guarantees"]["output_overflow"] == "saturate"
    assert "output_bits = 22 with data.output_frac_bits = 15" in " ".join(report["notes"])


@pytest.mark.parametrize("kind", ["fir", "biquad"])
@pytest.mark.parametrize("lowpass", [None, 200e3])
def test_the_corrected_sensor_is_flat_and_never_clips_in_the_advised_format(kind, lowpass):
    sensor = SENSOR | {"lowpass": lowpass, "gain": 2.5}
    notes = " ".join(load(kind, 1e6, sensor=sensor)[1]["notes"])
    advised = {key: int(bits) for key, bits in re.findall(r"(output_\w*bits) = (\d+)", notes)}
    _, report = load(kind, 1e6, sensor=sensor, **advised)
    assert report["spec_met"]
    assert report["guarantees"]["output_overflow"] == "never"
    hertz = np.linspace(1, 70e3, 200)
    built, wanted = (response(report[side], hertz, 1e6) for side in ("realised", "ideal"))
    assert abs(20 * np.log10(abs(built / wanted))).max() <= 0.01
    late = np.exp(-2j * np.pi * hertz / 1e6 * report["sensor"]["delay"])
    assert built * sensor_at(hertz, 2.5) == pytest.approx(late, abs=0.03)


def test_the_low_passes_are_scipys():
    inverse, smoothed = ideal("fir", 1e6, sensor=SENSOR), SENSOR | {"lowpass": 200e3}
    taps = ideal("fir", 1e6, sensor=smoothed | {"lowpass_order": 10})
    assert taps == pytest.approx(np.convolve(inverse, signal.firwin(11, 0.4)))
    b, a = signal.butter(2, 0.4)
    expected = signal.freqz(np.convolve(inverse, b), a, HERTZ, fs=RATE)[1]
    assert_alike(ideal("biquad", 1e6, sensor=smoothed), expected)


def test_a_triangle_comes_out_with_the_tabled_errors():
    time = np.arange(20_000) / 100
    pulse = np.maximum(1 - abs(time - 40) / 20, 0)
    w = 2 * np.pi * 0.05
    raw = signal.lsim(([w**2], [1, 0.6 * w, w**2]), pulse, time)[1][::100]
    corrected = signal.lfilter(ideal("fir", 1e6, sensor=SENSOR), 1, raw)
    errors = [
        min(abs(np.roll(y, -late) - pulse[::100]).max() for late in range(6))
        for y in (raw, corrected)
    ]
    assert errors == pytest.approx([0.116, 0.017], abs=1e-3)


@pytest.mark.parametrize("basis", ["pole", "parameters"])
def test_the_uncertainty_is_that_of_a_monte_carlo_run(basis):
    sizes = np.array([2, 50e3, 1]) if basis == "parameters" else np.ones(3)
    given = POLE_COVARIANCE * np.outer(sizes, sizes)
    sensor = SENSOR | {"gain": 2, "covariance": given, "covariance_of": basis, "lowpass": 200e3}
    core, report = load("fir", 1e6, sensor=sensor)
    found = report["sensor"]["uncertainty"]
    # At a tenth of the size, first order is exact to the precision of the run.
    draws = (
        np.random.default_rng(0).multivariate_normal(np.zeros(3), given, 20_000).T[..., None] / 10
    )
    if basis == "pole":
        pole = -0.3 + 1j * np.sqrt(0.91) + draws[1] + 1j * draws[2]
        true = 2 + 2 * draws[0], 50e3 * abs(pole), -pole.real / abs(pole)
        weights = np.array(found["signal_covariance"])[1:, 1:] * 1e4
        tabled = np.array([[1.705, -1.678], [-1.678, 1.826]])
        assert np.sign(weights) * np.sqrt(abs(weights)) == pytest.approx(tabled, abs=6e-4)
    else:
        true = 2 + draws[0], 50e3 + draws[1], 0.3 + draws[2]
    hertz = np.array(found["frequency"])
    errors = np.log(sensor_at(hertz, *true) / sensor_at(hertz, 2))
    spreads = 20 * np.log10(np.e) * errors.real.std(axis=0), np.degrees(errors.imag.std(axis=0))
    assert found["magnitude_db"] == pytest.approx(20 * spreads[0], rel=0.02)
    assert found["phase_deg"] == pytest.approx(20 * spreads[1], rel=0.02, abs=1e-9)
    for title in ("Corrected response", "Uncertainty of the magnitude", "Uncertainty of the phase"):
        assert_draws(core, title)


RC = {"numerator": [1], "denominator": [1e-3, 1]}


@pytest.mark.parametrize(
    ("kind", "design", "message"),
    [
        ("biquad", {"analog": RC, "rate": None}, "sample_rate.*missing"),
        ("biquad", {"analog": RC, "order": 2}, "design.order.*no effect"),
        ("biquad", {"analog": RC, "sensor": {"resonance": 9, "damping": 1}}, "no effect"),
        ("biquad", {"analog": RC | {"denominator": [1, 0]}}, "denominator.*not stable"),
        ("biquad", {"analog": RC | {"denominator": [1, 0, 100]}}, "not stable|too near"),
        ("biquad", {"analog": RC | {"numerator": [1, 1, 1]}}, "more zeros than poles"),
        ("biquad", {"analog": RC | {"numerator": [0]}}, "analog.numerator"),
        ("biquad", {"analog": RC | {"method": "matched", "prewarp": 9}}, "prewarp.*no effect"),
        ("biquad", {"analog": RC | {"numerator": [1, 0], "method": "impulse invariance"}}, "fewer"),
        ("biquad", {"analog": RC | {"prewrap": 9}}, "analog.prewrap.*did you mean"),
        ("biquad", {"analog": {"poles": [[-1, 5]], "gain": 1}}, r"add \[-1, -5\]"),
        ("biquad", {"analog": {"poles": ["far"], "gain": 1}}, "expected a root"),
        ("biquad", {"analog": {"poles": [-100]}}, "analog.gain"),
        ("biquad", {"analog": {"poles": [-100], "gain": 1e30}}, "peak gain"),
        (
            "biquad",
            {"analog": {"poles": [[-9, 2e5], [-9, -2e5]], "gain": 1, "method": "matched"}},
            "would alias",
        ),
        ("fir", {"analog": RC}, r"order = 33\d leaves out"),
        ("fir", {"analog": RC, "method": "window"}, r"move it under \[design.analog\]"),
        ("fir", {"sensor": SENSOR}, "sensor.resonance.*Nyquist"),
        ("fir", {"sensor": {"resonance": 900}}, "sensor.damping.*missing"),
        ("fir", {"sensor": SENSOR | {"lowpass_order": 4}, "rate": 1e6}, "without lowpass"),
        ("fir", {"sensor": SENSOR | {"covariance": [1, 2]}, "rate": 1e6}, "3 by 3"),
    ],
)
def test_refusals(kind, design, message):
    with pytest.raises(hwgen.SpecError, match=message):
        ideal(kind, **design)


RIAA = {"numerator": [318e-6, 1], "denominator": [2.385e-7, 3.255e-3, 1]}
HUM = 2 * np.pi * 3000


@pytest.mark.parametrize(
    ("analog", "is_bounded"),
    [
        (RIAA, True),
        ({**RIAA, "method": "matched"}, True),
        ({"numerator": [1, 0, 0], "denominator": [1, 9e3, 4e7]}, True),
        ({"numerator": [1, 0, HUM**2], "denominator": [1, HUM, HUM**2]}, False),
        (
            {"numerator": [9e3, 0], "denominator": [1, 9e3, 4e7], "method": "impulse_invariance"},
            False,
        ),
    ],
)
def test_each_figure_of_the_notes_holds_over_the_band_that_it_names(analog, is_bounded):
    core, report = load("biquad", 48000, analog=analog)
    notes = " ".join(core.compiled.realisation.notes)

    def worst(low, high):
        hertz = np.linspace(max(low, 0.1), high, 20000)
        above, below = (np.polyval(analog[k], 2j * np.pi * hertz) for k in RIAA)
        return abs(
            20 * np.log10(abs(response(report["realised"], hertz, 48000) * below / above))
        ).max()

    assert ("up to 12 kHz" in notes) == is_bounded
    if is_bounded:
        figure = float(re.search(r"at most (\S+) dB up to 12 kHz", notes)[1])
        assert 0.98 * figure <= worst(0, 12000) <= figure
    figure = float(
        re.search(r"within (\S+) dB of it$", core.compiled.realisation.notes[is_bounded])[1]
    )
    assert (
        0.98 * figure <= max(worst(*band) for band in report["analog"]["deviation_bands"]) <= figure
    )
