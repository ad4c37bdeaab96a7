"""Recursive FIR filters, against scipy, exact sums and the published tables."""

import tomllib
from decimal import Decimal
from functools import cache

import numpy as np
import pytest
from scipy.signal import freqz, lfilter

import hwgen
from hwgen.filters.comb.recursive_fir.design import Exponentials, Resonator, Resonators
from hwgen.filters.comb.recursive_fir.keys import RecursiveFirKeys
from hwgen.filters.registry import starter_spec
from hwgen.report.record import record
from hwgen.support.errors import SpecError
from hwgen.verify.run import verify

EXAMPLE = tomllib.loads(starter_spec("recursive_fir"))
FIRST = EXAMPLE["design"]["terms"]
SECOND = [
    {"G": 42.26, "phase": 6.024, "q": [-4.668, 42.69]},
    {"G": 38.36, "phase": 2.938, "q": [-23.28, 178.7]},
]
# The published a, b and d, in units of 1e-5, 1e-5 and 1e-4.
INTEGERS = [(-1711 - 3642j, 489 + 1146j, 9881 + 308j), (1577 + 1053j, -445 - 371j, 9841 + 922j)]


def load(**keys):
    return hwgen.load({"kind": "recursive_fir"}, **keys)


@cache
def example(**keys):
    return hwgen.load(EXAMPLE, **keys)


def facts(core):
    return record(core.compiled, measured=False)


def b_and_a(core):
    realised = facts(core)["realised"]
    return (realised["taps"], [1]) if "taps" in realised else (realised["b"], realised["a"])


def gains(b, a, hertz, rate):
    return abs(freqz(b, a, np.atleast_1d(hertz).astype(float), fs=rate)[1])


def noise(count, bits=16):
    return np.random.default_rng(1).integers(-(1 << bits - 1), 1 << bits - 1, count)


def ideal(rate, **keys):
    return RecursiveFirKeys(**keys).ideal(rate)


def analog(**keys):
    """At the middles of steps of 10 us, whose sum is as good as the integral."""
    window = ideal(1e5, **keys)
    return Exponentials(window.length, window.weights * np.sqrt(window.poles), window.poles).taps


def test_the_example_gives_the_published_integers():
    window = ideal(2000, duration="51 ms", terms=FIRST)
    assert window.length == 102
    for a, d, published in zip(window.weights, window.poles, INTEGERS, strict=True):
        b = Resonator(a, 0, d).remainder(102)
        assert abs(np.array([a * 1e5, b * 1e5, d * 1e4]) - published).max() < 2


def test_the_published_integers_give_the_published_response():
    window = Resonators(102, tuple(Resonator(a / 1e5, b / 1e5, d / 1e4) for a, b, d in INTEGERS))
    taps = window.taps_down_to(1e-12)
    assert window.magnitude(np.array([0, 0.005])) == pytest.approx([0.99924, 1.0019], abs=5e-5)
    assert window.magnitude(np.array([0.1])) == pytest.approx(8.0e-4, abs=1e-5)
    assert taps.max() == pytest.approx(0.0295, abs=5e-5)
    assert abs(taps[102:]).max() == pytest.approx(3.0e-5, abs=1e-6)
    assert lfilter(*window.polynomials(), np.eye(1, len(taps))[0]) == pytest.approx(taps, abs=1e-11)


@pytest.mark.parametrize(
    ("terms", "duration", "flat", "at_100", "near_100", "offset"),
    [
        (FIRST, 0.051, (0.9996, 1.0020), 1.1e-4, 1.0e-3, 0.023),
        (SECOND, 0.050, (0.9987, 1.0001), 3.0e-5, 9.9e-4, 0.021),
    ],
)
def test_the_analog_prototypes(terms, duration, flat, at_100, near_100, offset):
    taps = analog(duration=duration, terms=terms)
    times = np.arange(len(taps)) / 1e5
    low = gains(taps, 1, np.linspace(0, 5, 21), 1e5)
    assert (low.min(), low.max()) == pytest.approx(flat, abs=1e-4)
    assert gains(taps, 1, 100, 1e5)[0] == pytest.approx(at_100, rel=0.05)
    assert gains(taps, 1, np.arange(90, 111), 1e5).max() == pytest.approx(near_100, rel=0.05)
    decays = np.linspace(20, 200, 19)[:, None]
    left = 2 * abs(np.exp(decays * (times - duration) - 100j * np.pi * times) @ taps)
    assert left.max() == pytest.approx(offset, abs=1e-3)


@pytest.mark.parametrize(
    ("cosines", "duration", "worst"),
    [
        ([0.2601, -0.4843, 0.2325, -0.0231, 0], 0.0401, 1.2e-3),
        ([0.2827, -0.5148, 0.1983, -0.0058, -0.0016], 0.0350, 2.8e-3),
        ([0.3989, -0.4976, 0.1015, -0.0021, -0.0001], 0.0358, 3.5e-4),
        ([0.4535, -0.4953, 0.0547, 0, -0.0034], 0.0300, 7.4e-4),
        ([0.5108, -0.4819, 0.0204, 0.0014, -0.0145], 0.0252, 1.9e-3),
        ([0.5397, -0.4651, 0.0072, 0, -0.0121], 0.0224, 5.6e-3),
    ],
)
def test_the_published_cosine_windows(cosines, duration, worst):
    taps = analog(duration=duration, cosines=cosines)
    assert taps.sum() == pytest.approx(1)
    assert gains(taps, 1, 100, 1e5) < 4e-5
    assert gains(taps, 1, np.linspace(90, 110, 81), 1e5).max() == pytest.approx(worst, rel=0.07)


def test_the_quantized_example_meets_its_limits():
    core = example()
    b, a = b_and_a(core)
    assert facts(core)["spec_met"]
    assert len(facts(core)["ideal"]["taps"]) == 102
    assert abs(gains(b, a, np.linspace(0, 5, 51), 2000) - 1).max() <= 0.0025
    assert gains(b, a, 100, 2000) <= 1e-3
    assert gains(b, a, np.linspace(90, 110, 81), 2000).max() <= 2.5e-3


def test_limits_bind_the_quantizer_and_a_fixed_size_wins():
    keys = {"passband_deviation": 0.0018, "stopbands": [{"band": 100, "max_gain": 7.92e-4}]}
    b, a = b_and_a(hwgen.load(EXAMPLE, **keys))
    assert abs(gains(b, a, np.linspace(0, 5, 51), 2000) - 1).max() <= 0.0018
    assert gains(b, a, 100, 2000) <= 7.92e-4
    short = facts(example(bits=10))
    assert short["coefficients"]["bits"] <= 10
    assert not short["checks"]["tail_lsb"]["met"]


def test_the_worst_input_leaves_a_tail_below_one_lsb():
    core = example()
    tail = lfilter(*b_and_a(core), np.eye(1, 3000)[0])[102:]
    assert 0 < abs(tail).sum() * 32768 <= facts(core)["checks"]["tail_lsb"]["value"] < 1
    x = np.r_[32767 * np.sign(tail[::-1]).astype(int), np.zeros(102, int)]
    assert abs(core.model(x)[-1]) <= 1


@pytest.mark.parametrize(
    "keys",
    [
        {"length": 25, "order": 3},
        {"length": 8, "terms": [{"G": 0.1, "q": [0, np.pi / 2]}], "tolerance_db": 0.2},
        {"length": 20, "terms": [{"G": 0.1, "q": -0.1}, {"G": [0, 0.05], "q": [-0.02, 1.5]}]},
        {"length": 9, "terms": [{"G": 0.5, "q": -60}, {"G": 0.1, "q": [-0.1, np.pi]}]},
        {"length": 24, "cosines": [0.42, -0.5, 0.08]},
    ],
)
def test_scipy_agrees_with_the_model_within_the_bound(keys):
    core = load(**keys)
    x = noise(20_000, core.input.bits) // 2
    assert facts(core)["spec_met"]
    assert abs(core.model(x) - lfilter(*b_and_a(core), x)).max() <= core.error_bound_lsb + 1e-3


def test_a_cosine_window_is_damped_and_says_so():
    report = facts(load(length=32, cosines=[0.5, -0.5]))
    assert report["ideal"]["taps"] == pytest.approx(np.hanning(33)[:-1] / 16, abs=1e-15)
    assert report["spec_met"]
    assert "damped" in report["notes"][0]


def test_the_average_of_40_nulls_the_mains():
    core = load(sample_rate=500, length=40)
    tone = np.round(32767 * np.cos(2 * np.pi * 50 * np.arange(10) / 500 + 1)).astype(int)
    assert not core.model(np.tile(tone, 30))[39:].any()
    taps, _ = b_and_a(core)
    assert gains(taps, 1, 12.5 * np.arange(1, 20), 500).max() < 1e-14
    assert gains(taps, 1, 5.54, 500) == pytest.approx(0.5**0.5, abs=2e-3)


def test_a_full_triangle_is_the_exact_sum():
    x, core = noise(500), load(length=16, order=2, output_bits="full")
    triangle = np.convolve([1] * 16, [1] * 16)
    assert core.model(x).tolist() == np.convolve(x, triangle)[:500].tolist()


def test_nothing_drifts():
    x = noise(100_000) // 2 + 12_000
    for core in (load(length=40), example()):
        error = core.stream("numpy")(x) - lfilter(*b_and_a(core), x)
        assert abs(error).max() <= core.error_bound_lsb
        assert abs(error[:10_000].mean() - error[-10_000:].mean()) < 0.02


def test_the_adders_do_not_grow_with_the_length():
    short, long = (facts(load(length=length))["cost"] for length in (32, 512))
    assert (short["adders"], long["adders"], long["ram_bits"]) == (2, 2, 512 * 16)
    assert long["register_bits"] < 1.3 * short["register_bits"]
    slow, fast = (facts(core)["cost"] for core in (example(), example(sample_rate=8000)))
    assert fast["adders"] < 1.25 * slow["adders"]


@pytest.mark.parametrize(("hertz", "decay"), [(50, 20), (50, 200), (45, None), (55, None)])
def test_the_phasor_of_the_mains(hertz, decay):
    t = np.arange(400) / 2000
    phasor = 9000 * np.exp(1j * (0.7 + 2 * np.pi * (hertz - 50) * t))
    x = (phasor * np.exp(100j * np.pi * t)).real
    if decay:
        x += sum(1500 * np.cos(100 * np.pi * k * t + k) for k in (3, 5, 7))
        x += 9000 * np.exp(-decay * t)
    found = example(mixer=50).model(x.round().astype(int))
    if not decay:
        assert abs(abs(found[102:]) / 9000 - 1).max() < 0.005
        return
    assert abs(found[102:] / phasor[102:] - 1).max() < 0.03
    assert abs(found[-40:] / phasor[-40:] - 1).max() < 0.005


def test_one_cycle_of_the_mains_rejects_every_harmonic(gallery):
    n = np.arange(100)
    x = (
        900 * np.cos(np.pi * n / 16 - 2)
        + 200
        + sum(90 * np.cos(np.pi * k * n / 16) for k in (2, 3))
    )
    found = gallery("mains_phasor").model(x.round().astype(int))
    assert abs(found[31:] - 900 * np.exp(-2j)).max() < 2


@pytest.mark.parametrize(
    "keys",
    [
        {"length": 3, "order": 2, "channels": 3},
        {"length": 7, "mixer": 0.4},
    ],
)
def test_lines_in_ram_verify(keys, quick_simulator, tmp_path):
    core = load(input_bits=6, structure="ram", **keys)
    assert facts(core)["cost"]["ram_bits"]
    assert verify(core, samples=200, simulator=quick_simulator, evidence=tmp_path).failures == ()


def test_the_references_run_in_decimal_and_in_blocks():
    x = noise(150) / 32768
    wide = np.array([Decimal(value) for value in x])
    for core in (load(length=9, order=2), example(mixer=50)):
        first, state = core.reference.run(wide[:47], {})
        both = np.concatenate([first, core.reference.run(wide[47:], {}, state)[0]])
        assert both.astype(float) == pytest.approx(core.reference.run(x, {})[0], abs=1e-13)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "design.length: missing"),
        ({"duration": 0.1}, "needs sample_rate"),
        ({"duration": "10.2 ms", "sample_rate": 1000}, "use length = 10"),
        ({"length": 5000, "order": 2}, "at most 4,096"),
        ({"length": 8, "terms": [{"G": 1, "q": 0.1}]}, "term 1 grows"),
        ({"length": 8, "terms": [{"G": 1}]}, "each needs G and q"),
        ({"length": 8, "terms": FIRST}, "set sample_rate"),
        ({"length": 8, "terms": [{"G": 0, "q": -1}]}, "every tap is zero"),
        ({"length": 8, "cosines": [0, 1]}, "cannot be scaled"),
        ({"length": 8, "cosines": [1, 1], "order": 2}, "no effect"),
        ({"length": 8, "cosines": [1, -1], "output_bits": "full"}, "no exact output"),
        ({"length": 8, "cosines": [1, -1], "tolerance_db": 1e-9}, "least damping"),
        ({"length": 99, "cosines": [1, -1], "bits": 3}, "allow more bits"),
        ({"length": 8, "stopbands": [{"band": 0.3, "max_gain": 0.01}]}, "before any rounding"),
        ({"length": 8, "mixer": 50.01, "sample_rate": 2000}, "must repeat"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cure(keys, message):
    with pytest.raises(SpecError, match=message):
        load(**keys)
