import tomllib
from decimal import Decimal

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from scipy import signal

import hwgen
from hwgen.analysis.measure.retuning import retuning_transient
from hwgen.filters.delay.iir_delay.design import least_squares
from hwgen.filters.delay.iir_delay.fit import Fit, Shape
from hwgen.filters.delay.iir_delay.kind import KIND
from hwgen.filters.delay.iir_delay.stability import is_stable_throughout, loop_gain
from hwgen.filters.registry import starter_spec
from hwgen.spec.read import parse_spec
from hwgen.support.errors import SpecError

SMALL = {"bandwidth": 0.8, "numerator_order": 8, "nominal_delay": 6, "degree": 3}
DELAYS = (np.arange(60) + 0.5) / 60 - 0.5


def realise(coefficients=None, **design):
    keys = {"kind": "iir_delay", "design": design, "coefficients": coefficients}
    return KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test"))


def load(**design):
    return hwgen.load({"kind": "iir_delay", "design": design, "coefficients": {"effort": "fast"}})


def at(entry, delay):
    return polyval(delay, entry["numerator"]), polyval(delay, entry["denominator"])


def band(bandwidth):
    return np.pi * bandwidth * (np.arange(400) + 0.5) / 400


def relative(entry, nominal, w, delays=DELAYS):
    rows = [signal.freqz(*at(entry, delay), w)[1] for delay in delays]
    return rows * np.exp(1j * np.outer(nominal + delays, w))


def rms(errors):
    return np.sqrt(np.mean(np.abs(errors) ** 2))


@pytest.mark.parametrize("method", ["sequential", "gradient"])
@pytest.mark.parametrize(("order", "degree", "published"), [(41, 0, 5.82e-5), (36, 5, 5.606e-6)])
def test_each_method_beats_kwan_and_jiang(method, order, degree, published):
    sizes = {"numerator_order": order, "denominator_order": 6, "denominator_degree": degree}
    shape = Shape(bandwidth=0.9, nominal_delay=27, degree=5, **sizes)
    entry = least_squares(Fit(shape, published / 50), method).as_json()
    assert rms(relative(entry, 27, band(0.9)) - 1) < published
    assert max(abs(np.roots(at(entry, t)[1])).max() for t in np.linspace(-0.5, 0.5, 101)) < 1


def test_the_starter_meets_its_limit_with_sizes_of_its_own():
    design = tomllib.loads(starter_spec("iir_delay"))["design"]
    result = realise(**design)
    assert (
        rms(relative(result.realised.as_json(), result.nominal_delay, band(0.8)) - 1)
        < design["rms_error"]
    )


def test_the_reported_figures_are_scipys():
    result = realise(**SMALL, denominator_degree=1)
    figures = {check.name: check.value for check in result.checks}
    ends = np.linspace(0, 0.8 * np.pi, 400), np.linspace(-0.5, 0.5, 61)
    for name, measure, (w, delays) in (("rms", rms, (band(0.8), DELAYS)), ("max", np.max, ends)):
        response = relative(result.realised.as_json(), 6, w, delays)
        lags = np.array(
            [signal.group_delay(at(result.realised.as_json(), t), w)[1] - 6 - t for t in delays]
        )
        lags /= rms(delays) if name == "rms" else 1
        errors = {"": response - 1, "magnitude_": abs(response) - 1, "group_delay_": lags}
        for part, error in errors.items():
            assert figures[f"{name}_{part}error"] == pytest.approx(measure(abs(error)), rel=0.02)
    above = relative(result.realised.as_json(), 6, np.linspace(0.8 * np.pi, np.pi, 400), ends[1])
    assert figures["gain_above_band"] == pytest.approx(abs(above).max(), rel=0.01)


def test_a_peak_limit_is_met_where_least_squares_misses_it():
    grid = np.linspace(0, 0.8 * np.pi, 700), np.linspace(-0.5, 0.5, 201)
    limit = 0.6 * abs(relative(realise(**SMALL).ideal.as_json(), 6, *grid) - 1).max()
    assert (
        abs(relative(realise(**SMALL, max_error=limit).realised.as_json(), 6, *grid) - 1).max()
        < limit
    )


def test_a_rounded_all_pass_has_a_gain_of_exactly_one():
    result = realise(allpass=True, bandwidth=0.7, rms_error=1e-3)
    response = relative(result.realised.as_json(), result.nominal_delay, band(1))
    np.testing.assert_allclose(abs(response), 1, atol=1e-12)
    assert rms(response[:, :280] - 1) < 1e-3


def test_a_fixed_size_wins_and_its_miss_is_reported():
    result = realise({"bits": 4}, **SMALL, rms_error=0.012)
    assert result.coefficient_bits <= 4
    assert not result.checks[0].met
    assert not realise(**SMALL, rms_error=1e-4).checks[0].met


def test_the_stability_proof_finds_a_narrow_unstable_stretch():
    def denominator(peak):
        """One pole, at -(peak - (t - 0.123)**2)."""
        return np.array([[1, peak - 0.123**2], [0, 0.246], [0, -1]])

    assert is_stable_throughout(denominator(0.99))
    assert not is_stable_throughout(denominator(1 + 1e-7))
    assert loop_gain(np.array([[1, 0.5], [0, 0.4]])) == pytest.approx(0.5 * 0.4 / (1 - 0.5))


@pytest.mark.parametrize(("degree", "limit"), [(0, 0.02), (2, 0.002)])
def test_the_model_follows_the_reference_under_any_retuning(degree, limit):
    core = load(**SMALL, denominator_degree=degree, rms_error=limit)
    assert core.report["guarantees"]["covers"] == "any tuning"
    random = np.random.default_rng(1)
    x, codes = random.integers(-8000, 8000, 300), random.integers(-2048, 2048, 300)
    exact, _ = core.reference.run(x.astype(float), {"delay": codes / 4096})
    assert abs(core.model(x, delay=codes) - exact).max() <= 1
    held = signal.lfilter(*at(core.report["realised"], 0.25), x)
    assert abs(core.model(x, delay=1024) - held).max() <= 1

    wide, delays = (np.array([Decimal(v) for v in each.tolist()]) for each in (x, codes / 4096))
    first, state = core.reference.run(wide[:1], {"delay": delays[:1]})
    rest, _ = core.reference.run(wide[1:], {"delay": delays[1:]}, state)
    np.testing.assert_allclose(np.r_[first, rest].astype(float), exact, atol=1e-6)

    jump = retuning_transient(core.graph, {"delay": -2048}, {"delay": 2047}, 200, 0.8)
    assert jump.error_lsb.max() > 10 if degree else not jump.error_lsb.any()
    assert jump.settling_samples is not None


@pytest.mark.parametrize(
    ("design", "key"),
    [
        ({"degree": 2, "rms_error": 1e-5}, "design.degree"),
        ({"degree": 2, "denominator_degree": 3}, "design.denominator_degree"),
        ({"numerator_order": 8, "nominal_delay": 9}, "design.nominal_delay"),
        ({"allpass": True, "numerator_order": 8, "nominal_delay": 7}, "design.nominal_delay"),
        ({"denominator_order": 20}, "design.denominator_order"),
    ],
)
def test_impossible_keys_are_named(design, key):
    with pytest.raises(SpecError, match=key):
        realise(**design)
