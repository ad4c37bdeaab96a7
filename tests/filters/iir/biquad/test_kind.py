import tomllib

import numpy as np
import pytest
from scipy import signal

from hwgen.filters.iir.biquad.kind import KIND
from hwgen.filters.iir.biquad.structure_choice import STRUCTURES
from hwgen.filters.registry import starter_spec
from hwgen.spec.read import parse_spec
from hwgen.support.errors import SpecError

DENSE = np.linspace(0, 1, 40_001)
MASK = {"passband": 0.2, "stopband": 0.3, "ripple_db": 0.5, "attenuation_db": 50}


def realise(design, effort="fast", **tables):
    keys = {"kind": "biquad", "design": design, **tables}
    keys["coefficients"] = {"effort": effort, **tables.get("coefficients", {})}
    return KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test"))


def is_met(result):
    return all(check.met for check in result.checks)


def response(sos, frequencies=DENSE):
    return signal.freqz_sos(sos, frequencies, fs=2)[1]


def test_the_starter_meets_its_spec():
    keys = tomllib.loads(starter_spec("biquad"))
    assert is_met(KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "starter")))


def test_the_published_butterworth_coefficients():
    result = realise({"order": 2, "cutoff": "2 kHz"}, "normal", sample_rate="10 kHz")
    published = [[0.20657, 0.41314, 0.20657, 1, -0.36953, 0.19582]]
    np.testing.assert_allclose(result.ideal.as_json()["sos"], published, atol=1e-5)
    np.testing.assert_allclose(result.realised.as_json()["sos"], published, atol=1e-3)


@pytest.mark.parametrize("seed", range(16))
def test_random_masks_hold_under_scipy(seed):
    rng = np.random.default_rng(seed)
    p, q, r, s = np.cumsum(rng.uniform(0.1, 0.22, 4)).tolist()
    band, passband, stopband, passes, stops = [
        ("lowpass", p, q, lambda f: f <= p, lambda f: f >= q),
        ("highpass", q, p, lambda f: f >= q, lambda f: f <= p),
        ("bandpass", [q, r], [p, s], lambda f: (f >= q) & (f <= r), lambda f: (f <= p) | (f >= s)),
        ("bandstop", [p, s], [q, r], lambda f: (f <= p) | (f >= s), lambda f: (f >= q) & (f <= r)),
    ][seed % 4]
    gain = [1, "free", 0.3, 12.5][rng.integers(4)]
    limit = {"ripple_db": 0.3} if rng.integers(2) else {"passband_deviation": 0.02}
    family = ["butterworth", "chebyshev1", "chebyshev2", "elliptic"][seed // 4]
    edges = {"band": band, "passband": passband, "stopband": stopband}
    design = {"family": family, "gain": gain, "attenuation_db": 45, **edges, **limit}
    structure = STRUCTURES[seed % len(STRUCTURES)]
    result = realise(design, "normal" if seed % 3 else "fast", hardware={"structure": structure})
    assert is_met(result)
    assert 0.5 <= result.gain <= 1 if gain == "free" else result.gain == gain
    f = np.concatenate([DENSE, [p, q, r, s]])
    magnitude = np.abs(response(result.realised.as_json()["sos"], f)) / result.gain
    low, high = min(magnitude[passes(f)].min(), 1), max(magnitude.max(), 1)
    if "ripple_db" in limit:
        assert high / low <= 10 ** (0.3 / 20)
    else:
        assert 0.98 <= low <= high <= 1.02
    assert magnitude[stops(f)].max() <= 10 ** (-45 / 20)


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ({"order": 2, "cutoff": 50 / 24000}, signal.butter(2, 50 / 24000, output="sos")),
        ({"order": 8, "cutoff": 0.02}, signal.butter(8, 0.02, output="sos")),
        ({"sos": signal.butter(8, 0.02, output="sos")}, signal.butter(8, 0.02, output="sos")),
        ({"sos": [-0.6, 0.2, 0.4, 2, -1, 0.6]}, [[-0.3, 0.1, 0.2, 1, -0.5, 0.3]]),
        ({"order": 1, "cutoff": 0.5, "gain": 3}, [[1.5, 1.5, 0, 1, 0, 0]]),
        ({"b": [0.7, -1.6, 1], "a": [1, -1.6, 0.7]}, [[0.7, -1.6, 1, 1, -1.6, 0.7]]),
        ({"b": [0, 0, 0.3], "a": [1, -0.7]}, [[0, 0, 0.3, 1, -0.7, 0]]),
        (
            {"family": "Bessel", "band": "bandpass", "order": 3, "cutoff": [0.1, 0.2]},
            signal.bessel(3, [0.1, 0.2], "bandpass", output="sos"),
        ),
    ],
)
@pytest.mark.parametrize(
    ("structure", "effort"),
    [("df1", "normal"), ("svf", "fast"), ("ls2", "normal"), ("state_space", "fast")],
)
def test_with_no_mask_magnitude_and_phase_are_kept(design, expected, structure, effort):
    result = realise(design, effort, hardware={"structure": structure})
    wanted = response(expected)
    main = np.abs(wanted) >= 0.1 * np.abs(wanted).max()
    ratio = response(result.realised.as_json()["sos"])[main] / wanted[main]
    assert is_met(result)
    assert np.abs(20 * np.log10(np.abs(ratio))).max() <= 0.01
    assert np.abs(np.angle(ratio, deg=True)).max() <= (0.3 if "order" in design else 0.2)
    np.testing.assert_allclose(response(result.ideal.as_json()["sos"]), wanted, atol=1e-8)


@pytest.mark.parametrize(
    ("b", "a", "row"),
    [
        ([1], [1, 0, 15 / 16], [1, 0, 0, 1, 0, 15 / 16]),
        (1, [16, -15], [1 / 16, 0, 0, 1, -15 / 16, 0]),
    ],
)
def test_short_coefficients_come_out_exactly(b, a, row):
    assert realise({"b": b, "a": a}).realised.as_json() == {"sos": [row]}


@pytest.mark.parametrize(
    ("design", "tables"),
    [
        ({**MASK, "order": 3}, {}),
        (MASK, {"coefficients": {"bits": 5}}),
        ({**MASK, "sos": signal.butter(4, 0.25, output="sos")}, {}),
        ({**MASK, "sos": [1, 0, 0, 1, 0, 0]}, {}),
    ],
)
def test_a_miss_that_the_user_causes_is_returned(design, tables):
    assert not is_met(realise(design, **tables))


def test_given_sections_are_checked_against_a_mask():
    result = realise({**MASK, "sos": signal.ellip(6, 0.49, 50.1, 0.2, output="sos")})
    assert is_met(result)
    assert {"ripple_db", "attenuation_db", "deviation_db"} <= {c.name for c in result.checks}


@pytest.mark.parametrize(
    ("structure", "forms"),
    [("auto", ["direct_form_1", "transposed_form_2"]), ("TDF2", ["transposed_form_2"])],
)
def test_structures(structure, forms):
    assert list(realise(MASK, hardware={"structure": structure}).graphs) == forms


@pytest.mark.parametrize(
    ("design", "key"),
    [
        ({}, "design"),
        ({"order": 2}, "design.cutoff"),
        ({"cutoff": 0.2}, "design.order"),
        ({"order": 65, "cutoff": 0.2}, "design.order"),
        ({"order": 33, "cutoff": [0.2, 0.3], "band": "bandpass"}, "design.order"),
        ({"order": 2, "cutoff": 0.2, "ripple_db": 1}, "design.ripple_db"),
        ({"order": 2, "cutoff": 0.2, "norm": "mag"}, "design.norm"),
        ({"order": 2, "cutoff": 0.2, "family": "chebyshev1"}, "design.ripple_db"),
        (
            {"order": 2, "cutoff": 0.2, "family": "chebyshev2", "attenuation_db": 1e-300},
            "design.attenuation_db",
        ),
        ({**MASK, "cutoff": 0.2}, "design.cutoff"),
        ({**MASK, "family": "bessel"}, "design"),
        ({"sos": [1, 0, 0, 1, 0]}, "design.sos"),
        ({"sos": []}, "design.sos"),
        ({"sos": [1, 0, 0, 1, 0, float("nan")]}, "design.sos"),
        ({"sos": [1, 0, 0, 1, 0, 0], "b": [1]}, "design.b"),
        ({"sos": [1, 0, 0, 1, 0, 0], "gain": 2}, "design.gain"),
        ({"b": [1]}, "design.a"),
        ({"b": [1], "a": []}, "design.a"),
    ],
)
def test_bad_keys_are_named(design, key):
    with pytest.raises(SpecError) as refusal:
        realise(design)
    assert refusal.value.key == key


@pytest.mark.parametrize(
    "tables", [{"data": {"output_bits": "full"}}, {"coefficients": {"tolerance_db": 1}}]
)
def test_keys_of_other_tables_that_cannot_apply(tables):
    with pytest.raises(SpecError):
        realise(MASK, **tables)
