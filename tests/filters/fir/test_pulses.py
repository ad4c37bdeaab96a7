"""Pulses, against their textbook formulas and scipy."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import freqz, upfirdn

import hwgen
from hwgen.filters.fir.pulse.plots import eye_traces
from hwgen.filters.fir.pulse.shape import Pulse
from hwgen.report.record import record
from hwgen.support.errors import SpecError
from hwgen.verify.run import verify

ROOT = {"response": "root_raised_cosine", "rolloff": 0.35}
COSINE = {"response": "raised_cosine", "rolloff": 0.35}
GAUSSIAN = {"response": "gaussian", "bt": 0.5}
LIMITS = {"isi_db": 50, "attenuation_db": 50}


def load(**keys):
    return hwgen.load({"kind": "fir"}, **{"input_bits": 10, "effort": "fast", **keys})


def facts(core):
    return record(core.compiled, measured=False)


def taps_of(core):
    return np.array(facts(core)["realised"]["taps"])


def textbook(length, step, a, is_root):
    """The usual quotients, a little off their singular points."""
    t = (np.arange(length) - (length - 1) / 2) / step + 1e-7
    if is_root:
        top = np.sin(np.pi * t * (1 - a)) + 4 * a * t * np.cos(np.pi * t * (1 + a))
        taps = top / (np.pi * t * (1 - (4 * a * t) ** 2))
    else:
        taps = np.sinc(t) * np.cos(np.pi * a * t) / (1 - (2 * a * t) ** 2)
    return taps / taps.sum()


def figures(taps, step, rolloff, is_root):
    pulse = abs(np.convolve(taps, taps) if is_root else taps)
    main = len(pulse) // 2
    side = max(pulse[main + step :: step], default=0) / pulse[main]
    stop = abs(freqz(taps, worN=np.linspace((1 + rolloff) / step, 1, 4096), fs=2)[1]).max()
    return -20 * np.log10(max(side, 1e-20)), -20 * np.log10(stop / taps.sum())


@pytest.mark.parametrize("name", ["raised_cosine", "root_raised_cosine"])
@pytest.mark.parametrize(("rolloff", "step"), [(0, 4), (0.25, 4), (0.35, 7), (0.2, 4), (1, 4)])
def test_the_formula_is_the_transform_of_its_spectrum_even_at_singular_points(name, rolloff, step):
    power = 2 if name == "raised_cosine" else 1
    flat = (1 - rolloff) / 2

    def sample(t):
        def skirt(f):
            return np.cos(np.pi * (f - flat) / (2 * rolloff)) ** power * np.cos(2 * np.pi * f * t)

        return flat * np.sinc(2 * flat * t) + (quad(skirt, flat, 1 - flat)[0] if rolloff else 0)

    wanted = np.array([sample(k / step) for k in range(-3 * step, 3 * step + 1)])
    taps = Pulse(name=name, samples_per_symbol=step, rolloff=rolloff).formula(len(wanted))
    assert taps == pytest.approx(wanted / wanted.sum(), abs=1e-12)


@pytest.mark.parametrize(("keys", "is_root"), [(ROOT, True), (COSINE, False)])
def test_a_span_alone_gives_the_textbook_taps(keys, is_root):
    report = facts(load(**keys, interpolate=4, span=6, gain=1, effort="normal"))
    wanted, taps = 4 * textbook(25, 4, 0.35, is_root), np.array(report["realised"]["taps"])
    assert report["ideal"]["taps"] == pytest.approx(wanted, abs=1e-6)
    assert taps == pytest.approx(wanted, abs=1.16e-3 * wanted.max())
    assert is_root or not np.delete(taps[::4], 3).any()
    assert all(check["met"] for check in report["checks"].values())


@pytest.mark.parametrize("bt", [0.3, 0.5])
def test_a_gaussian_is_3_db_down_at_bt_and_keeps_its_sum(bt):
    taps = taps_of(load(response="gaussian", bt=bt, samples_per_symbol=8))
    assert abs(freqz(taps, worN=[bt], fs=8)[1][0]) ** 2 == pytest.approx(0.5, rel=3e-3)
    assert taps.sum() == abs(taps).sum() == 1


@pytest.mark.parametrize(
    ("keys", "step", "isi_db", "attenuation_db", "effort"),
    [
        (ROOT, 4, 50, 50, "normal"),
        (COSINE, 4, 50, 50, "normal"),
        (ROOT | {"rolloff": 0.2}, 2, 40, 60, "fast"),
        (ROOT | {"rolloff": 0.5}, 3, 60, 25, "fast"),
        (COSINE | {"rolloff": 1}, 5, 30, 70, "fast"),
    ],
)
def test_limits_are_met_by_fewer_taps_than_any_textbook_pulse(
    keys, step, isi_db, attenuation_db, effort
):
    limits, is_root = (isi_db, attenuation_db), keys["response"] == ROOT["response"]
    core = load(
        **keys, interpolate=step, isi_db=isi_db, attenuation_db=attenuation_db, effort=effort
    )
    report, taps = facts(core), taps_of(core)
    found = figures(taps, step, keys["rolloff"], is_root)
    assert np.greater_equal(found, limits).all()
    assert is_root or found[0] == 400
    for name, value in zip(("isi_db", "attenuation_db"), found, strict=True):
        assert report["checks"][name]["value"] == pytest.approx(value, abs=0.01)
    assert report["gain"] == taps.sum()
    for length in range(3, len(taps) + 1, 1 if is_root else 2):
        formula = textbook(length, step, keys["rolloff"], is_root)
        assert np.less(figures(formula, step, keys["rolloff"], is_root), limits).any()


def test_the_search_saves_adders():
    rounded, searched = (
        load(**ROOT, **LIMITS, interpolate=4, effort=effort).compiled.circuit.lowered.adders
        for effort in ("fast", "normal")
    )
    assert searched < 0.9 * rounded


@pytest.mark.parametrize(
    "keys", [ROOT | LIMITS, COSINE | {"span": 8}, GAUSSIAN, ROOT | {"rolloff": 0.1, "span": 16}]
)
@pytest.mark.parametrize("rate", ["interpolate", "decimate", "samples_per_symbol"])
def test_the_default_gain_is_the_largest_power_of_two_that_cannot_clip(keys, rate):
    taps = taps_of(load(**keys, **{rate: 4}, structure="transposed"))
    up = 4 if rate == "interpolate" else 1
    assert 0.47 < max(abs(taps[phase::up]).sum() for phase in range(up)) <= 1
    assert np.log2(taps.sum()) == pytest.approx(round(np.log2(taps.sum())), abs=0.1 / 6)


def test_a_given_gain_is_that_for_a_tone():
    taps = taps_of(load(**ROOT, **LIMITS, interpolate=4, gain=0.7))
    assert abs(20 * np.log10(taps.sum() / 2.8)) <= 0.01


@pytest.mark.parametrize("length", [{"span": 12}, {"order": 41}])
def test_symbols_come_back_through_a_shaper_and_its_matched_filter(length):
    shaper = load(**ROOT, **LIMITS, **length, interpolate=4, output_bits=16)
    matched = load(**ROOT, **LIMITS, **length, decimate=4, input_bits=16)
    symbols = np.random.default_rng(0).choice([-511, -170, 170, 511], 200)
    sent, taps = shaper.model(symbols), taps_of(shaper)
    assert abs(sent - 64 * upfirdn(taps, symbols, 4)[: len(sent)]).max() <= 1
    wait = -(len(taps) - 1) % 4
    assert (f"delay the input by {wait}" in " ".join(facts(matched)["notes"])) == (wait > 0)
    got = matched.model(np.r_[np.zeros(wait, int), sent])[(len(taps) - 1 + wait) // 4 :]
    errors = got / (64 * taps @ taps_of(matched)) - symbols[: len(got)]
    assert abs(errors).max() < 511 * 20 * 10 ** (-50 / 20)


def test_a_span_that_is_too_short_is_kept_and_misses():
    report = facts(load(**ROOT, **LIMITS, interpolate=4, span=4))
    assert len(report["realised"]["taps"]) == 17
    assert not report["checks"]["attenuation_db"]["met"]
    assert "raise span" in " ".join(report["notes"])


def test_one_limit_sets_the_other():
    checks = facts(load(**ROOT, interpolate=2, isi_db=30))["checks"]
    assert checks["isi_db"]["limit_set_by"] == "spec"
    assert checks["attenuation_db"]["limit_set_by"] == "hwgen"
    assert checks["attenuation_db"]["limit"] == 30


def test_a_reloaded_pulse_is_held_to_its_own_limits():
    rate = {"samples_per_symbol": 2}
    core = load(**ROOT, **rate, span=12, reloadable=True, reload_symmetric=True, bits=10)
    other = {**ROOT, **rate, "rolloff": 0.5, "isi_db": 35, "attenuation_db": 35}
    loaded = core.reload({"kind": "fir"}, **other)
    assert loaded.fits
    assert min(figures(np.array(loaded.realised["taps"]), 2, 0.5, True)) >= 35
    too_fine = core.reload({"kind": "fir"}, **other | {"isi_db": 20, "attenuation_db": 75})
    assert "misses its own spec" in too_fine.reasons[0]


def test_a_folded_matched_filter_with_channels_verifies(quick_simulator, tmp_path):
    keys = {"decimate": 2, "channels": 2, "multipliers": "dsp", "clocks_per_sample": 8}
    core = load(**ROOT, isi_db=30, attenuation_db=30, **keys)
    assert verify(core, samples=400, simulator=quick_simulator, evidence=tmp_path).passed


def test_a_raised_cosines_eye_is_open_only_at_the_symbols():
    times, traces = eye_traces(4 * textbook(81, 4, 0.35, False), 4)
    assert abs(traces[:, times % 1 == 0]) == pytest.approx(1, abs=2e-3)
    assert abs(traces[:, times == 0.5]).min() < 0.1


@pytest.mark.parametrize(
    ("keys", "key", "cure"),
    [
        ({"response": "raised_cosine", "span": 4, "decimate": 2}, "rolloff", "0.35"),
        ({"response": "gaussian", "decimate": 2}, "bt", "0.5"),
        (ROOT | {"span": 4}, "samples_per_symbol", "interpolate"),
        (ROOT | {"decimate": 2}, "span", "isi_db"),
        (ROOT | {"decimate": 2, "span": 4, "bt": 1}, "bt", "remove"),
        (ROOT | {"decimate": 2, "span": 4, "order": 8}, "order", "remove"),
        (ROOT | {"decimate": 2, "span": 4, "passband": 0.1}, "passband", "remove"),
        (ROOT | {"decimate": 2, "span": 4, "gain": "free"}, "gain", "give a number"),
        (ROOT | {"decimate": 2, "span": 5000}, "span", "shorter"),
        (ROOT | LIMITS | {"decimate": 2, "rolloff": 0}, "rolloff", "raise it"),
        (ROOT | {"decimate": 2, "attenuation_db": 130}, "attenuation_db", "at most 120"),
        (ROOT | LIMITS | {"decimate": 200}, "", "second filter"),
        (COSINE | {"decimate": 3, "span": 5}, "span", "use 6"),
        (GAUSSIAN | {"decimate": 2, "isi_db": 30}, "isi_db", "remove"),
        ({"taps": [1, 2], "rolloff": 0.3}, "rolloff", "response"),
    ],
)
def test_refusals_name_the_key_and_the_cure(keys, key, cure):
    with pytest.raises(SpecError, match=f"design.?{key}.*{cure}"):
        load(**keys)
