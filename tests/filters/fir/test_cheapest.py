import tomllib

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.filters.fir.kind import KIND
from hwgen.filters.fir.search import race
from hwgen.filters.fir.search.cheapest import price
from hwgen.spec.read import parse_spec

LOWPASS = {"passband": 0.3, "stopband": 0.5, "ripple_db": 0.3, "attenuation_db": 45}


def realise(design, hardware=None, **coefficients):
    keys = {"kind": "fir", "design": design, "coefficients": coefficients, "hardware": hardware}
    return KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test"))


def taps_of(design, hardware=None, **coefficients):
    return np.array(realise(design, hardware, **coefficients).realised.as_json()["taps"])


def adders(taps):
    return price(np.array(taps), 16, "normal").adders


def magnitudes(taps, bands):
    f = np.concatenate([np.linspace(*band, 20_001) for band in bands])
    return np.abs(signal.freqz(taps, worN=np.pi * f)[1])


def assert_in_mask(result, design, passbands=((0, 0.3),), stopbands=((0.5, 1),)):
    taps = np.array(result.realised.as_json()["taps"]) / result.gain
    low, high = min(magnitudes(taps, passbands).min(), 1), max(magnitudes(taps, [(0, 1)]).max(), 1)
    if "ripple_db" in design:
        assert 20 * np.log10(high / low) <= design["ripple_db"]
    else:
        assert max(high - 1, 1 - low) <= design["passband_deviation"]
    limit = design.get("stopband_deviation") or 10 ** (-design["attenuation_db"] / 20)
    assert magnitudes(taps, stopbands).max() <= limit
    assert all(check.met for check in result.checks)


@pytest.mark.parametrize(("name", "published"), [("fir_g1", 15), ("fir_s2", 76)])
def test_the_default_effort_is_within_5_percent_of_a_published_design(root, name, published):
    keys = tomllib.loads((root / "benchmarks" / "specs" / f"{name}.toml").read_text())
    design = keys["design"]
    result = realise(design)
    assert_in_mask(result, design, [(0, design["passband"])], [(design["stopband"], 1)])
    assert 0.5 <= result.gain <= 1
    assert adders(result.realised.as_json()["taps"]) <= 1.05 * published


@pytest.mark.parametrize(
    ("band", "passband", "stopband", "passbands", "stopbands", "gain"),
    [
        ("highpass", 0.6, 0.4, [(0.6, 1)], [(0, 0.4)], 3),
        ("bandpass", [0.3, 0.5], [0.15, 0.8], [(0.3, 0.5)], [(0, 0.15), (0.8, 1)], "free"),
        ("bandstop", [0.15, 0.7], [0.35, 0.5], [(0, 0.15), (0.7, 1)], [(0.35, 0.5)], 1),
    ],
)
def test_each_band_beats_rounding(band, passband, stopband, passbands, stopbands, gain):
    design = {**LOWPASS, "band": band, "passband": passband, "stopband": stopband, "gain": gain}
    result = realise(design)
    assert_in_mask(result, design, passbands, stopbands)
    assert gain in ("free", result.gain)
    assert adders(result.realised.as_json()["taps"]) < adders(taps_of(design, effort="fast"))
    assert len(result.ideal.as_json()["taps"]) == len(result.realised.as_json()["taps"])
    ideal = magnitudes(result.ideal.as_json()["taps"], passbands) / result.gain
    assert np.abs(20 * np.log10(ideal)).max() <= design["ripple_db"]


@pytest.mark.parametrize(
    "sizes", [{"bits": 9}, {"frac_bits": 9}, {"bits": 12, "frac_bits": 11}, {"max_digits": 3}]
)
def test_fixed_sizes_bind_the_search(sizes):
    result = realise(LOWPASS, **sizes)
    assert_in_mask(result, LOWPASS)
    frac_bits = sizes.get("frac_bits", result.coefficient_frac_bits)
    codes = np.ldexp(result.realised.as_json()["taps"], frac_bits)
    assert (codes == np.rint(codes)).all()
    assert np.abs(codes).max() < 2 ** (sizes.get("bits", 53) - 1)
    assert max(np.count_nonzero(hwgen.csd(int(c))) for c in codes) <= sizes.get("max_digits", 53)


def test_a_mask_that_one_tap_meets():
    design = {"band": "bandstop", "passband": [0.1, 0.9], "stopband": [0.4, 0.5]}
    result = realise({**design, "passband_deviation": 0.7, "stopband_deviation": 0.6})
    assert result.realised.as_json()["taps"] == result.ideal.as_json()["taps"] == [0.5]


def test_a_fixed_order_keeps_its_delay():
    result = realise({**LOWPASS, "order": 35})
    taps = result.realised.as_json()["taps"]
    assert_in_mask(result, LOWPASS)
    assert len(taps) == 36
    assert taps == taps[::-1]


@pytest.mark.parametrize(
    "ideal", [signal.firwin(21, 0.25), signal.remez(31, [0.05, 0.45], [1], type="hilbert")]
)
def test_real_taps_spend_their_tolerance(ideal):
    design = {"taps": ideal.tolist()}
    taps = taps_of(design, tolerance_db=0.02)
    before, after = magnitudes(ideal, [(0, 1)]), magnitudes(taps, [(0, 1)])
    main = before > 0.1 * before.max()
    assert np.abs(20 * np.log10(after[main] / before[main])).max() <= 0.02
    assert (np.abs(taps) == np.abs(taps[::-1])).all()
    assert adders(taps) < adders(taps_of(design, tolerance_db=0.02, effort="fast"))


@pytest.mark.parametrize(
    ("design", "hardware"),
    [
        (LOWPASS, {"multipliers": "csd"}),
        (LOWPASS, {"multipliers": "dsp"}),
        ({**LOWPASS, "method": "window"}, None),
        ({"taps": [3, 11, 27, 11, 3]}, None),
        ({"taps": [0.1, 0.7, 0.3]}, None),
    ],
)
def test_what_is_not_searched(design, hardware):
    assert taps_of(design, hardware).tolist() == taps_of(design, effort="fast").tolist()


def test_a_search_repeats_itself_and_is_remembered(monkeypatch, tmp_path):
    found = []
    for cache in ("first", "second"):
        monkeypatch.setenv("HWGEN_CACHE", str(tmp_path / cache))
        found.append(taps_of(LOWPASS).tolist())
    monkeypatch.delattr(race, "race")
    assert found[0] == found[1] == taps_of(LOWPASS).tolist()


def test_the_core_has_the_adders_that_the_search_counted():
    keys = {"kind": "fir", "design": LOWPASS, "hardware": {"structure": "transposed"}}
    report = hwgen.load(keys).report
    assert report["cost"]["adders"] == adders(report["realised"]["taps"])


def test_the_built_network_is_the_one_that_the_search_priced():
    taps = [4, 3, -23, 57, 103, 57, -23, 3, 4]
    (network,) = hwgen.from_taps(taps, structure="transposed").report["networks"]
    assert network["constants"] == [1, 3, 23, 57, 103]
    assert network["fundamentals"] == hwgen.adder_graph(taps, pipelined_bits=16).fundamentals
