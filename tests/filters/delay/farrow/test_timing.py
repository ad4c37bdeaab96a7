"""Interpolators for timing recovery, against their formulas and scipy."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from scipy.interpolate import BarycentricInterpolator

import hwgen
from hwgen.report.record import record
from hwgen.support.errors import SpecError
from hwgen.verify.run import verify

RNG = np.random.default_rng(1)
X, MU = RNG.integers(-9000, 9000, 200), np.r_[0, 4095, RNG.integers(0, 4096, 198)]
AGES = np.array([np.r_[np.zeros(age), X][: len(X)] for age in range(16)])


def load(**keys):
    core = hwgen.load({"kind": "farrow"}, **keys)
    return core, record(core.compiled, measured=False)


@pytest.mark.parametrize("alpha", [0, 0.25, 0.5, 1])
def test_the_parabolic_interpolator_has_the_published_weights(alpha):
    core, report = load(method="parabolic", alpha=alpha, tuning="mu")
    mu = MU / 4096
    outer = alpha * mu**2 - alpha * mu
    inner = -alpha * mu**2 + (alpha + 1) * mu, -alpha * mu**2 + (alpha - 1) * mu + 1
    due = (np.array([outer, *inner, outer]) * AGES[:4]).sum(axis=0)
    assert np.abs(core.model(X, mu=MU) - due).max() <= core.error_bound_lsb
    assert np.array_equal(core.model(X, mu=0), AGES[2])
    assert report["nominal_delay"] == 2
    assert report["tuning"]["mu"] == {
        "port": "tune_mu",
        "bits": 12,
        "signed": False,
        "offset": 0,
        "scale": 2**-12,
    }


def test_lagrange_with_mu_is_the_polynomial_through_the_samples():
    core, report = load(degree=3, tuning="mu", frac_bits=24)
    times = MU / 4096 - report["nominal_delay"]
    due = [BarycentricInterpolator(-np.arange(4), AGES[:4, n])(t) for n, t in enumerate(times)]
    assert np.abs(core.model(X, mu=MU) - due).max() <= 1.01


@pytest.mark.parametrize("tuning", ["mu", "delay"])
@pytest.mark.parametrize(
    "keys",
    [
        {"method": "parabolic", "alpha": 0.43},
        {"degree": 2},
        {"method": "least_squares", "taps": 7, "effort": "fast"},
        {"max_error": 0.01, "effort": "fast"},
    ],
)
def test_the_report_states_the_filter_and_its_error(keys, tuning):
    core, report = load(tuning=tuning, bandwidth=0.4, **keys)
    rows = np.array(report["realised"]["subfilters"])
    codes, sign = (MU, -1) if tuning == "mu" else (MU - 2048, 1)
    taps = polyval(codes / 4096, rows)
    due = (taps * AGES[: len(taps)]).sum(axis=0)
    assert np.abs(core.model(X, **{tuning: codes}) - due).max() <= core.error_bound_lsb + 1e-9
    w = np.linspace(0, 0.4 * np.pi, 200)[:, None]
    true = np.exp(-1j * w * (report["nominal_delay"] + sign * codes / 4096))
    peak = np.abs(np.exp(-1j * w * np.arange(len(taps))) @ taps - true).max()
    assert 0.97 < peak / report["checks"]["max_error"]["value"] <= 1


def test_given_subfilters_need_no_symmetry_and_show_their_own_delay_and_gain():
    rows = [[0, 0, 0, 2, 0], [0, 0, 2, -2, 0]]
    core, report = load(subfilters=rows, tuning="mu", output_frac_bits=15, output_bits=17)
    assert report["realised"]["subfilters"] == rows
    assert (report["nominal_delay"], report["gain"]) == (3, 2)
    assert report["checks"]["max_error"]["value"] == pytest.approx(1 - np.cos(np.pi / 4), rel=0.01)
    due = 2 * (AGES[3] + MU / 4096 * (AGES[2] - AGES[3]))
    assert np.abs(core.model(X, mu=MU) - due).max() <= core.error_bound_lsb


def test_subfilters_that_run_backwards_get_a_note():
    _, report = load(subfilters=[[1, 0], [-1, 1]], tuning="mu")
    assert any("reverse each row" in note for note in report["notes"])


def test_the_verilog_is_the_model(quick_simulator, tmp_path):
    core, _ = load(degree=3, tuning="mu", input_bits=10, tuning_bits=5)
    assert verify(core, samples=400, simulator=quick_simulator, evidence=tmp_path).failures == ()


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"method": "lagrange", "alpha": 0.5}, "remove it"),
        ({"method": "parabolic", "degree": 3}, "remove this key"),
        ({"subfilters": [[0, 1], [1, -1]], "taps": 2}, "remove it"),
        ({"subfilters": [[0, 1], [1]]}, "with zeros"),
        ({"subfilters": [[0, 1]]}, "a row of taps for each power"),
        ({"subfilters": [[0, 1], [0, 0]]}, 'kind = "fir"'),
    ],
)
def test_refusals_name_the_cure(keys, cure):
    with pytest.raises(SpecError, match=cure):
        load(**keys)
