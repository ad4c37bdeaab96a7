"""Nth-band cores, held against scipy, exact arithmetic and published designs."""

import json
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.export.coefficients import export_of
from hwgen.filters.wdf.nth_band.design import Task, fitted_stages
from hwgen.report.record import record
from hwgen.support.errors import HwgenError, SpecError
from hwgen.verify.run import verify

EXAMPLE = {"decimate": 8, "passband": 0.0785, "attenuation_db": 60}
# Yli-Kaakinen and Saramaki, tables 7 and 8, in 256ths.
TABLE_7 = [[[87], []], [[32], [144]], [[20, 182], [80]]]
TABLE_8 = [[[5, 136], [12, 160], [20, 184], [31, 207], [46, 225], [62, 243], [82], [111]]]
CASES = {
    "example": EXAMPLE,
    "down 6": {"decimate": 6, "passband": 0.07, "attenuation_db": 50},
    "up 6": {"interpolate": 6, "factors": [2, 3], "passband": 0.07, "attenuation_db": 50},
    "up 5": {"interpolate": 5, "passband": 0.02, "attenuation_db": 70, "gain": 0.75},
    "free": {"decimate": 3, "passband": 0.1, "attenuation_db": 45, "gain": "free"},
    "flat": {"decimate": 4, "passband": 0.1, "attenuation_db": 20, "ripple_db": 1e-4},
    "mean": {"decimate": 4, "passband": 0.001, "attenuation_db": 40},
}


def load(design, **tables):
    return hwgen.load({"kind": "nth_band", "design": design, **tables})


@cache
def core_of(name):
    return load(CASES[name])


def report_of(core):
    return record(core.compiled, measured=False)


def levels_db(report, ratio, edge):
    """Of the passband and of its aliases, from the reported sections."""
    offsets = np.linspace(0, edge, 400) + 2 * np.arange(ratio)[:, None] / ratio
    response = signal.sosfreqz(report["realised"]["sos"], np.pi * offsets.ravel())[1]
    levels = 20 * np.log10(np.maximum(abs(response) / report["gain"], 1e-20)).reshape(ratio, -1)
    return levels[0], levels[1:]


def through_scipy(report, x):
    up, down = report["rate"].values()
    return signal.sosfilt(report["realised"]["sos"], np.kron(x, np.eye(1, up)[0]))[::down]


@pytest.mark.parametrize(
    ("table", "attenuation", "adders"),
    [(TABLE_7, 60.21, 8), (TABLE_8, 60.18, 19)],
)
def test_published_coefficients_give_the_published_response(table, attenuation, adders):
    branches = [[[-code / 256 for code in branch] for branch in stage] for stage in table]
    report = report_of(load({**EXAMPLE, "branches": branches}))
    aliases = levels_db(report, 8, 0.0785)[1]
    assert report["realised"]["branches"] == branches
    assert -aliases.max() == pytest.approx(attenuation, abs=0.006)
    assert report["cost"]["coefficient_adders"] == adders


def test_designs_are_the_published_one_and_scipys_elliptic_filter():
    *_, eighth = fitted_stages(Task(8, 0.628), 14)
    assert -20 * np.log10(eighth.peak) == pytest.approx(60.84, abs=0.02)
    *_, half = fitted_stages(Task(2, 0.9), 5)
    levels = -10 * np.log10(1 - half.peak**2), -20 * np.log10(half.peak)
    poles = signal.ellip(11, *levels, 0.45, output="zpk")[1]
    assert -half.poles == pytest.approx(np.sort(abs(poles[poles.imag > 1e-3]) ** 2), abs=1e-5)


def test_the_search_matches_the_published_adders():
    chosen, single = report_of(core_of("example")), report_of(load({**EXAMPLE, "factors": [8]}))
    assert chosen["factors"] == [2, 2, 2]
    for report, most in ((chosen, 8), (single, 19)):
        assert report["cost"]["coefficient_adders"] <= most
        assert levels_db(report, 8, 0.0785)[1].max() <= -60


@pytest.mark.parametrize("name", CASES)
def test_meets_its_mask_and_follows_the_reported_filter(name):
    core, keys = core_of(name), CASES[name]
    report, ratio = report_of(core), keys.get("decimate") or keys["interpolate"]
    passband, aliases = levels_db(report, ratio, keys["passband"])
    assert report["spec_met"]
    assert aliases.max() <= -keys["attenuation_db"]
    assert report["checks"]["attenuation_db"]["value"] == pytest.approx(-aliases.max(), abs=0.005)
    assert -passband.min() <= keys.get("ripple_db", 0.001)
    x = np.random.default_rng(1).integers(-12000, 12000, 601)
    assert abs(core.model(x) - through_scipy(report, x)).max() - 1e-9 <= core.error_bound_lsb <= 1
    gain = {"up 5": 0.75, "free": 0.75}.get(name, 1)
    assert report["gain"] == gain * keys.get("interpolate", 1)
    assert abs(core.model(np.full(400, 24000))[-1] - 24000 * gain) <= 1


def test_an_interpolator_verifies_under_stalls_and_resets(quick_simulator, tmp_path):
    """The gallery has a decimator."""
    core = load({"interpolate": 6, "branches": [[[-0.375], []], [[-0.25], [-0.5], []]]})
    result = verify(core, samples=300, simulator=quick_simulator, evidence=tmp_path)
    assert result.failures == ()
    assert result.reference_samples > 50


def test_the_decimal_reference_is_exact_across_blocks():
    core = load({"decimate": 2, "branches": [[-0.125], [-0.5625]]})
    x = np.array([Decimal(n * n % 17) for n in range(21)])
    with localcontext(prec=80):
        first, state = core.reference.run(x[:7], {})
        y = [*first, *core.reference.run(x[7:], {}, state)[0]]
    expected = [Fraction(0)] * 11
    for g, inputs in ((Fraction(-1, 8), x[::2]), (Fraction(-9, 16), [0, *x[1::2]])):
        before = output = Fraction(0)
        for m, value in enumerate(map(Fraction, inputs)):
            output, before = before + g * (output - value), value
            expected[m] += output / 2
    assert list(map(Fraction, y)) == expected


def test_hertz_refer_to_the_input_rate_in_both_directions():
    keys = {"attenuation_db": 50, "passband": "3.36 kHz"}
    rising = load({**keys, "interpolate": 6, "factors": [2, 3]}, sample_rate=16000)
    falling = load({**keys, "decimate": 6}, sample_rate=96000)
    for core, name, rate in ((rising, "up 6", 96000), (falling, "down 6", 16000)):
        report = report_of(core)
        assert report["realised"]["branches"] == report_of(core_of(name))["realised"]["branches"]
        assert report["output_rate"] == rate


def test_long_given_coefficients_are_shortened_and_a_zero_is_a_delay():
    core = load({"decimate": 2, "branches": [[0.0, -0.5279], [-0.1056, -0.1056]]})
    report, x = report_of(core), np.random.default_rng(2).integers(-9000, 9000, 200)
    assert report["checks"]["deviation_db"]["met"]
    assert 4 < report["coefficients"]["frac_bits"] < 18
    assert abs(core.model(x) - through_scipy(report, x)).max() <= 1


@pytest.mark.parametrize(
    ("design", "sizes"), [({"factors": [2], "sections": [1]}, {}), ({}, {"bits": 4})]
)
def test_a_fixed_size_wins_and_the_miss_is_reported(design, sizes):
    report = report_of(load({"decimate": 2, **design}, coefficients=sizes))
    assert not report["checks"]["attenuation_db"]["met"]
    assert report["coefficients"]["bits"] <= sizes.get("bits", 53)


def test_neither_an_export_nor_the_report_builds_as_another_filter(tmp_path):
    core = core_of("example")
    export = export_of(core.compiled)
    texts = {name: export.text(format) for name, format in export.files.items()}
    assert len(texts) == 2
    for name, text in {**texts, "report.json": json.dumps(report_of(core))}.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(HwgenError, match="changes rate"):
            hwgen.load(tmp_path / name)


@pytest.mark.parametrize(
    ("design", "key"),
    [
        ({}, "decimate"),
        ({"decimate": 2, "interpolate": 3}, "interpolate"),
        ({"decimate": 37}, "decimate"),
        ({"decimate": 8, "factors": [2, 2]}, "factors"),
        ({"decimate": 64, "factors": [64]}, "factors"),
        ({"interpolate": 4, "passband": 0.4}, "passband"),
        ({"decimate": 4, "stopband": 0.3}, "stopband"),
        ({"decimate": 4, "sections": [1, 2]}, "sections"),
        ({"decimate": 3, "factors": [3], "sections": [3]}, "sections"),
        ({"decimate": 31, "attenuation_db": 100}, "attenuation_db"),
        ({"decimate": 2, "branches": [[-1.0], []]}, "branches"),
        ({"decimate": 2, "branches": [-0.5, -0.25]}, "branches"),
        ({"decimate": 4, "branches": [[-0.25], []]}, "branches"),
    ],
)
def test_a_bad_spec_names_its_key(design, key):
    with pytest.raises(SpecError) as caught:
        load(design)
    assert caught.value.key == f"design.{key}"
