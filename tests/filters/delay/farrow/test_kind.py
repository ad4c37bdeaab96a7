import tomllib
from fractions import Fraction

import numpy as np
import pytest

from hwgen.filters.delay.farrow.kind import KIND
from hwgen.filters.registry import starter_spec
from hwgen.spec.read import parse_spec
from hwgen.support.errors import SpecError


def realise(coefficients=None, **design):
    keys = {"kind": "farrow", "design": design, "coefficients": coefficients}
    return KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test"))


def is_met(result):
    return all(check.met for check in result.checks)


def errors(result, bandwidth, which="realised"):
    """On a uniform grid that includes its edges."""
    delays, w = np.linspace(-0.5, 0.5, 41), np.linspace(0, np.pi * bandwidth, 500)
    taps = np.polynomial.polynomial.polyval(delays, getattr(result, which).as_json()["subfilters"])
    response = np.exp(-1j * np.outer(w, np.arange(len(taps)))) @ taps
    return np.abs(response - np.exp(-1j * np.outer(w, result.nominal_delay + delays)))


def test_the_starter_meets_its_limit():
    keys = tomllib.loads(starter_spec("farrow"))
    assert is_met(KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test")))


def test_the_published_wideband_error_is_met_after_rounding():
    result = realise(bandwidth=0.9, taps=43, degree=5, rms_error=1.31e-4)
    assert is_met(result)
    assert np.sqrt(np.mean(errors(result, 0.9) ** 2)) <= 1.31e-4


@pytest.mark.parametrize("method", ["lagrange", "least_squares", "minimax"])
@pytest.mark.parametrize("key", ["rms_error", "max_error"])
def test_the_taps_follow_from_a_limit(method, key):
    design = {"method": method, "bandwidth": 0.6, key: 2e-3}
    result = realise(**design)
    error = errors(result, 0.6)
    assert is_met(result)
    assert (error.max() if key == "max_error" else np.sqrt(np.mean(error**2))) <= 2e-3
    rows, taps = np.shape(result.ideal.as_json()["subfilters"])
    degree = None if method == "lagrange" else rows - 1
    for fewer in (taps - 1, taps - 2):
        shorter = realise({"bits": 40}, taps=fewer, degree=degree, **design)
        assert next(check.value for check in shorter.checks if check.name == key) > 0.94 * 2e-3


@pytest.mark.parametrize("degree", [1, 2, 3, 6, 11])
def test_lagrange_passes_a_constant_with_searched_words(degree):
    result = realise(degree=degree)
    assert is_met(result)
    assert result.nominal_delay == degree / 2
    assert [sum(map(Fraction, row)) for row in result.realised.as_json()["subfilters"]] == [1] + [
        0
    ] * degree


def test_with_no_limit_the_error_stays_near_that_of_the_design():
    result = realise(taps=20, degree=5, bandwidth=0.6)
    assert errors(result, 0.6).max() <= 1.13 * errors(result, 0.6, "ideal").max()


@pytest.mark.parametrize("limit", [None, 0.1])
def test_a_tighter_tolerance_takes_more_bits(limit):
    loose, tight = (
        realise({"tolerance_db": tolerance}, method="lagrange", degree=3, rms_error=limit)
        for tolerance in (0.1, 1e-4)
    )
    assert is_met(tight)
    assert tight.coefficient_bits >= loose.coefficient_bits + 7


@pytest.mark.parametrize(("coefficients", "taps"), [(None, 6), ({"bits": 8}, 30)])
def test_a_size_that_is_too_small_is_returned_as_a_miss(coefficients, taps):
    assert not is_met(realise(coefficients, taps=taps, degree=5, rms_error=1e-4))


@pytest.mark.parametrize(
    ("key", "coefficients", "design"),
    [
        ("design.taps", None, {"method": "lagrange", "degree": 3, "taps": 6}),
        ("design.taps", None, {"method": "lagrange", "taps": 100}),
        ("design.degree", None, {"method": "minimax", "degree": 20}),
        ("design.degree", None, {"degree": 2, "rms_error": 1e-5}),
        ("design.rms_error", None, {"bandwidth": 0.999, "rms_error": 1e-5}),
        ("design.rms_error", None, {"method": "lagrange", "bandwidth": 0.9, "rms_error": 1e-5}),
        ("coefficients.frac_bits", {"frac_bits": 0}, {"degree": 3}),
    ],
)
def test_refusals_name_the_key(key, coefficients, design):
    with pytest.raises(SpecError) as refusal:
        realise(coefficients, **design)
    assert refusal.value.key == key
