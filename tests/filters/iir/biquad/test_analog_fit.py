import re

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.dsp.iir.curves import CURVES
from hwgen.report.record import record

RATE = 48000
AUDIO = np.geomspace(20, 20000, 4000)
RIAA = {"numerator": [318e-6, 1], "denominator": [2.385e-7, 3.255e-3, 1]}
FIT = {"method": "fit", "band": ["20 Hz", "20 kHz"]}


def load(analog, rate=RATE, **keys):
    spec = {"kind": "biquad", "sample_rate": rate, "design": {"analog": analog}}
    return record(hwgen.load(spec, **{"effort": "fast"} | keys).compiled, measured=False)


def level_db(report, hertz, rate=RATE):
    return 20 * np.log10(abs(signal.sosfreqz(report["realised"]["sos"], hertz, fs=rate)[1]) + 1e-30)


def analog_db(analog, hertz):
    response = signal.freqs(analog["numerator"], analog["denominator"], 2 * np.pi * hertz)[1]
    return 20 * np.log10(abs(response))


def corner_db(f, microseconds):
    return 10 * np.log10(1 + (2e-6 * np.pi * f * microseconds) ** 2)


def c_weighting(f):
    return 20 * np.log10(12194**2 * f**2 / ((f**2 + 20.6**2) * (f**2 + 12194**2))) + 0.062


def a_weighting(f):
    return c_weighting(f) + 10 * np.log10(f**4 / (f**2 + 107.7**2) / (f**2 + 737.9**2)) + 1.938


def riaa(f):
    return corner_db(f, 318) - corner_db(f, 3180) - corner_db(f, 75) + 19.911


FORMULAS = {
    "a_weighting": a_weighting,
    "c_weighting": c_weighting,
    "riaa_playback": riaa,
    "riaa_recording": lambda f: -riaa(f),
    "deemphasis_50us": lambda f: -corner_db(f, 50),
    "deemphasis_75us": lambda f: -corner_db(f, 75),
    "deemphasis_cd": lambda f: corner_db(f, 15) - corner_db(f, 50),
}


@pytest.mark.parametrize("curve", CURVES)
def test_a_named_curve_holds_its_standards_formula(curve):
    report = load({"curve": curve}, 44100)
    assert report["spec_met"]
    assert report["checks"]["analog_error_db"]["limit_set_by"] == "hwgen"
    # The formulas' own constants have four digits.
    assert abs(level_db(report, AUDIO, 44100) - FORMULAS[curve](AUDIO)).max() < 0.1 + 0.005


@pytest.mark.parametrize(
    ("curve", "table"),
    [
        ("a_weighting", {10: -70.4, 100: -19.1, 1000: 0, 10**3.4: 1.3, 10**4: -2.5, 10**4.3: -9.3}),
        ("c_weighting", {10: -14.3, 100: -0.3, 1000: 0, 10**4: -4.4, 10**4.3: -11.2}),
        ("riaa_playback", {20: 19.3, 100: 13.1, 1000: 0, 10000: -13.7, 20000: -19.6}),
    ],
)
def test_a_curve_gives_its_standards_table(curve, table):
    response = CURVES[curve].analog(RATE, 1).at(np.array(list(table)) * 2 / RATE)
    assert 20 * np.log10(abs(response)) == pytest.approx(list(table.values()), abs=0.05)


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_riaa_holds_a_hundredth_of_a_decibel_with_order_3(effort):
    report = load(RIAA | FIT | {"error_db": 0.01}, effort=effort)
    check = report["checks"]["analog_error_db"]
    error = abs(level_db(report, AUDIO) - analog_db(RIAA, AUDIO)).max()
    assert report["analog"]["order"] == 3
    assert error <= 0.01
    assert (check["value"], check["limit_set_by"]) == (pytest.approx(error, rel=1e-3), "spec")


def test_a_fixed_order_wins_and_fails_its_check():
    report = load(RIAA | FIT | {"error_db": 0.01}, order=2)
    assert report["analog"]["order"] == 2
    assert not report["checks"]["analog_error_db"]["met"]


@pytest.mark.parametrize(
    ("function", "band"),
    [
        (signal.cheby1(4, 1, 7e4, analog=True), [0, 18000]),
        (signal.butter(2, [6e3, 7e3], "bandpass", analog=True), [500, 2000]),
        (([1, -3e4], [1, 2e3, 1e9]), [100, 24000]),
        (([1e-4, 0], [1]), [100, 15000]),
        (([-1, 1e4], [1, 1e4]), [20, 20000]),
    ],
)
def test_a_fit_is_stable_of_minimum_phase_and_tame(function, band):
    analog = dict(zip(("numerator", "denominator"), map(list, function), strict=True))
    report = load(analog | {"method": "fit", "band": band, "error_db": 0.05})
    hertz = np.linspace(1, 24000, 24000)
    inside = (hertz >= band[0]) & (hertz <= band[1])
    levels, wanted = level_db(report, hertz), analog_db(analog, hertz)
    assert abs(levels - wanted)[inside].max() <= 0.05
    assert levels.max() <= wanted.max() + 1.05
    for row in report["realised"]["sos"]:
        assert abs(np.roots(row[:3])).max(initial=0) <= 1 + 1e-7
        assert abs(np.roots(row[3:])).max() < 1


@pytest.mark.parametrize(
    ("analog", "keys", "text"),
    [
        (RIAA | {"method": "fit"}, {}, "band: missing"),
        (RIAA | {"error_db": 1}, {}, 'unless method = "fit"'),
        (RIAA | FIT | {"band": [200, 20]}, {}, "then a higher one"),
        (RIAA | FIT, {"tolerance_db": 0.1}, "error_db binds"),
        (RIAA | {"curve": "a_weighting"}, {}, "beside curve"),
        (RIAA | FIT | {"numerator": [1, 0, 1e8]}, {}, "zero at 1.59155 kHz"),
        ({"curve": "a_weighting"}, {"kind": "fir"}, 'use kind = "biquad"'),
    ],
)
def test_refusals(analog, keys, text):
    with pytest.raises(hwgen.SpecError, match=re.escape(text)):
        load(analog, **keys)
