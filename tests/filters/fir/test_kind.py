import re
import tomllib

import numpy as np
import pytest
from scipy import signal

from hwgen.filters.fir.kind import KIND
from hwgen.filters.registry import starter_spec
from hwgen.spec.read import parse_spec
from hwgen.support.errors import SpecError

LIMITS = {"ripple_db": 0.2, "attenuation_db": 50}
LOWPASS = {"passband": 0.3, "stopband": 0.45, **LIMITS}


def realise(coefficients=None, **design):
    """Rounding only; test_fir_cheapest.py has the search."""
    coefficients = {"effort": "fast", **(coefficients or {})}
    keys = {"kind": "fir", "design": design, "coefficients": coefficients}
    return KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test"))


def is_met(result):
    return all(check.met for check in result.checks)


def magnitudes(taps, bands):
    f = np.concatenate([np.linspace(*band, 2000) for band in bands])
    return np.abs(signal.freqz(taps, worN=np.pi * f)[1])


def test_the_starter_meets_its_mask():
    keys = tomllib.loads(starter_spec("fir"))
    assert is_met(KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test")))


@pytest.mark.parametrize("method", ["equiripple", "least_squares", "window"])
@pytest.mark.parametrize("band", ["lowpass", "highpass", "bandpass", "bandstop"])
@pytest.mark.parametrize("seed", range(2))
def test_a_random_mask_is_met_by_the_rounded_taps(method, band, seed):
    rng = np.random.default_rng([seed, len(method), *band.encode()])
    a, b, c, d = (np.array([0.1, 0.35, 0.55, 0.85]) + rng.uniform(-0.07, 0.07, 4)).tolist()
    passband, stopband, passbands, stopbands = {
        "lowpass": (a, b, [(0, a)], [(b, 1)]),
        "highpass": (b, a, [(b, 1)], [(0, a)]),
        "bandpass": ([b, c], [a, d], [(b, c)], [(0, a), (d, 1)]),
        "bandstop": ([a, d], [b, c], [(0, a), (d, 1)], [(b, c)]),
    }[band]
    ripple, attenuation, gain = 10 ** rng.uniform(-2, 0.3), rng.uniform(25, 90), rng.uniform(0.1, 4)
    result = realise(
        method=method,
        band=band,
        passband=passband,
        stopband=stopband,
        ripple_db=ripple,
        attenuation_db=attenuation,
        gain=gain,
    )
    taps = result.realised.as_json()["taps"]
    low = min(magnitudes(taps, passbands).min(), gain)
    high = max(magnitudes(taps, [(0, 1)]).max(), gain)
    assert is_met(result)
    assert taps == taps[::-1]
    assert 20 * np.log10(high / low) <= ripple
    assert 20 * np.log10(gain / magnitudes(taps, stopbands).max()) >= attenuation


@pytest.mark.parametrize(
    ("passband", "stopband", "deviation"), [(0.2, 0.5, 0.01), (0.3, 0.5, 0.00316)]
)
def test_the_length_is_the_least_and_a_free_gain_is_reported(passband, stopband, deviation):
    result = realise(
        passband=passband,
        stopband=stopband,
        passband_deviation=deviation,
        stopband_deviation=deviation,
        gain="free",
    )
    taps = np.array(result.realised.as_json()["taps"]) / result.gain
    assert 0.5 <= result.gain <= 1
    assert np.abs(magnitudes(taps, [(0, passband)]) - 1).max() <= deviation
    assert magnitudes(taps, [(stopband, 1)]).max() <= deviation
    for shorter in (len(taps) - 1, len(taps) - 2):
        best = signal.remez(shorter, [0, passband, stopband, 1], [1, 0], fs=2)
        assert magnitudes(best, [(stopband, 1)]).max() > deviation


def test_one_bit_fewer_misses_at_that_length():
    result = realise(**LOWPASS)
    order = len(result.realised.as_json()["taps"]) - 1
    assert not is_met(realise({"bits": result.coefficient_bits - 1}, order=order, **LOWPASS))


def test_a_short_fixed_word_is_made_up_for_with_taps():
    free = realise(**LOWPASS)
    fixed = realise({"bits": 11}, **LOWPASS)
    assert is_met(fixed)
    assert fixed.coefficient_bits <= 11 < free.coefficient_bits
    assert len(fixed.realised.as_json()["taps"]) > len(free.realised.as_json()["taps"])


@pytest.mark.parametrize(
    ("coefficients", "order"), [(None, 10), ({"bits": 5}, None), ({"max_digits": 1}, None)]
)
def test_a_size_that_is_too_small_is_returned_as_a_miss(coefficients, order):
    assert not is_met(realise(coefficients, order=order, **LOWPASS))


def test_a_window_design_stays_within_its_tolerance():
    result = realise(order=20, cutoff=0.25, gain=2)
    ideal = 2 * signal.firwin(21, 0.25)
    np.testing.assert_allclose(result.ideal.as_json()["taps"], ideal, atol=1e-15)
    before, after = (
        magnitudes(taps, [(0, 1)]) for taps in (ideal, result.realised.as_json()["taps"])
    )
    assert np.abs(20 * np.log10(after / before))[before > 0.1 * before.max()].max() <= 0.01
    assert set(result.graphs) == {"direct", "transposed"}


def test_a_long_filter_is_transposed():
    assert set(realise({"bits": 16}, order=4095, cutoff=0.1).graphs) == {"transposed"}


@pytest.mark.parametrize(
    ("coefficients", "taps", "realised"),
    [
        (None, [1, 1, 1], [0.25] * 3),
        (None, [-1], [-1]),
        (None, [0, 1, 2, 4, -7], [0, 1 / 16, 2 / 16, 4 / 16, -7 / 16]),
        ({"frac_bits": 0}, [3, 693], [3, 693]),
        ({"bits": 16}, [32767 / 32768], [32767 / 32768]),
        (None, [32767 / 32768], [32767 / 32768]),
        ({"bits": 8}, [0.001, 0.002, 0.001], [33 / 2**15, 66 / 2**15, 33 / 2**15]),
    ],
)
def test_given_taps(coefficients, taps, realised):
    result = realise(coefficients, taps=taps)
    assert result.realised.as_json()["taps"] == realised
    assert is_met(result)


def test_a_chosen_binary_point_is_announced():
    assert "2 fractional bits" in realise(taps=[1, 2, 1]).notes[0]


def test_given_taps_are_held_against_a_mask():
    assert is_met(realise(taps=signal.firwin(61, 0.375), **LOWPASS))
    assert not is_met(realise(taps=signal.firwin(15, 0.375), **LOWPASS))


def test_an_impossible_mask_names_a_width_that_fits():
    with pytest.raises(SpecError, match=r"needs about [\d,]{9} taps") as refusal:
        realise(passband=0.3, stopband=0.300003, **LIMITS)
    width = float(re.search(r"band to ([\d.]+\d)", str(refusal.value))[1])
    # Length goes inversely with width, so a filter of a hundredth of the length stands in.
    assert (
        len(realise(passband=0.3, stopband=0.3 + 100 * width, **LIMITS).ideal.as_json()["taps"])
        < 82
    )


@pytest.mark.parametrize(
    ("key", "coefficients", "design"),
    [
        ("design", None, {}),
        ("design.order", None, {"cutoff": 0.2}),
        ("design.cutoff", None, {"order": 8}),
        ("design.order", None, {"order": 9, "cutoff": 0.2, "band": "highpass"}),
        ("design.order", None, {"order": 10**6, "cutoff": 0.2}),
        ("design.order", None, {"order": 1, "cutoff": 0.2, "window": "hann"}),
        ("design.method", None, {"order": 8, "cutoff": 0.2, "method": "equiripple"}),
        ("design.beta", None, {"order": 8, "cutoff": 0.2, "window": "kaiser"}),
        ("design.beta", None, {"order": 8, "cutoff": 0.2, "window": "hann", "beta": 3}),
        ("design.ripple_db", None, {"order": 8, "cutoff": 0.2, "ripple_db": 1}),
        ("design.cutoff", None, {**LOWPASS, "cutoff": 0.2}),
        ("design.window", None, {**LOWPASS, "method": "equiripple", "window": "hann"}),
        ("design.window", None, {**LOWPASS, "window": "rectangular", "attenuation_db": 100}),
        ("coefficients.tolerance_db", {"tolerance_db": 1}, LOWPASS),
        ("design.taps", None, {"taps": []}),
        ("design.taps", None, {"taps": [0, 0.0]}),
        ("design.taps", None, {"taps": [1, float("nan")]}),
        ("design.taps", None, {"taps": [1, True]}),
        ("design.taps", None, {"taps": [2**60 + 1]}),
        ("design.gain", None, {"taps": [1], "gain": 2}),
        ("design.order", None, {"taps": [1], "order": 2}),
        ("coefficients.bits", {"bits": 8}, {"taps": [693]}),
        ("coefficients.max_digits", {"max_digits": 2}, {"taps": [693]}),
        ("coefficients.frac_bits", {"frac_bits": 2}, {"taps": [0.001]}),
    ],
)
def test_refusals_name_the_key(key, coefficients, design):
    with pytest.raises(SpecError) as refusal:
        realise(coefficients, **design)
    assert refusal.value.key == key
