from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, signal

import hwgen
from hwgen.report.datasheet import plots_of
from hwgen.report.record import record

# Chapter 4 of Digital Filters (InTech, 2011), at 48 kHz.
BANDPASS = {
    "A": [[0.9787125, -0.0564576], [0.290288, 0.9787125]],
    "B": [0.0762136, -0.1492225],
    "C": [0.150311, -0.0917967],
    "D": 0.0136064,
}
LOWPASS = {
    "a": [[0.962724, 0.0892054], [-0.186585, 0.994701]],
    "b": [[0.0442087], [-0.116697]],
    "c": [[-0.994701, -0.517322]],
    "d": [[0.0120655]],
}
WALK = {"model": "random_walk", "process_noise": 0.03, "measurement_noise": 0.5}
TRACKER = {"model": "alpha_beta", "process_noise": 0.01, "measurement_noise": 1}
ACCELERATING = {
    "transition": [[1, 0.1, 0.005], [0, 1, 0.1], [0, 0, 1]],
    "observation": [1, 0, 0],
    "process_noise": [1e-4, 1e-3, 0.1],
    "measurement_noise": 0.3,
}


def load(design, **keys):
    return hwgen.load({"kind": "state_space", "design": design}, **keys)


def facts(core):
    return record(core.compiled, measured=False)


def noise(count=1500, size=2000):
    return np.random.default_rng(1).integers(-size, size, count)


def assert_follows_its_report(core):
    report, x = facts(core), noise()
    matrices = [np.array(report["state_space"]["realised"][name]) for name in "ABCD"]
    expected = signal.dlsim((*matrices, 1), x)[1][:, 0]
    assert report["spec_met"]
    assert signal.sosfilt(report["realised"]["sos"], x) == pytest.approx(expected, abs=1e-6)
    assert abs(core.model(x) - expected).max() <= report["guarantees"]["max_error_lsb"] <= 1


@pytest.mark.parametrize(("design", "passband"), [(BANDPASS, 1000), (LOWPASS, 0)])
def test_the_published_matrices_resonate_at_1000_hz_with_a_q_of_5(design, passband):
    core = load(design, sample_rate=48000)
    report = facts(core)
    for side, error in (("ideal", 1e-5), ("realised", 2e-3)):
        (pair,) = report["state_space"][side]["pole_pairs"]
        assert pair["frequency"] == pytest.approx(1000, rel=max(error / 5, 1e-5))
        assert pair["q"] == pytest.approx(5, rel=max(error, 1e-4))
        gain = signal.sosfreqz(report[side]["sos"], [passband * 0.9986], fs=48000)[1]
        assert abs(gain[0]) == pytest.approx(1, abs=2e-3)
    assert report["ideal"]["sos"][0][3:] == pytest.approx([1, -1.957425, 0.974267], abs=1e-6)
    ideal, built = (abs(signal.sosfreqz(report[s]["sos"], 9999)[1]) for s in ("ideal", "realised"))
    assert abs(20 * np.log10(built / ideal))[ideal > ideal.max() / 10].max() <= 0.01
    assert_follows_its_report(core)
    assert plots_of(core.compiled)


def test_the_random_walk_has_the_tabled_gain_and_response():
    core = load({"Q": 0.03, "R": 0.5})
    report = facts(core)
    assert report["kalman"]["gain"] == pytest.approx([0.2167793], abs=5e-8)
    assert report["kalman"]["covariance"][0] == pytest.approx([0.1383896], abs=5e-8)
    assert report["ideal"]["sos"][0] == pytest.approx([0.2167793, 0, 0, 1, -0.7832207, 0], abs=1e-7)

    def level(hertz):
        return 20 * np.log10(abs(signal.sosfreqz(report["realised"]["sos"], [hertz], fs=500)[1][0]))

    assert [level(f) for f in (50, 100, 200)] == pytest.approx([-8.67, -13.81, -17.87], abs=0.015)
    assert optimize.brentq(lambda f: level(f) + 3.0103, 1, 50) == pytest.approx(19.54, abs=0.03)
    assert_follows_its_report(core)


def kalman_run(phi, h, q, r, z, p):
    """The time-varying filter: its gains, estimates and predictions."""
    x, rows = np.zeros(len(h)), []
    for value in z:
        gain = p @ h / (h @ p @ h + r)
        x = x + gain * (value - h @ x)
        rows.append((gain, x, phi @ x))
        x, p = phi @ x, phi @ (p - np.outer(gain, h @ p)) @ phi.T + q
    return map(np.array, zip(*rows, strict=True))


def test_the_gain_is_the_limit_of_the_tabled_sequence():
    gains, _, _ = kalman_run(np.eye(1), np.ones(1), 0.03, 0.5, np.zeros(30), 1e6 * np.eye(1))
    assert gains[:6, 0] == pytest.approx([1, 0.514563, 0.364903, 0.298198, 0.26373, 0.244559], 1e-5)
    assert abs(gains[22:] - facts(load(WALK))["kalman"]["gain"]).max() < 2**-16


def test_a_slow_random_walk_has_the_gain_of_the_closed_form():
    p = (1e-8 + np.sqrt(1e-16 + 4e-8)) / 2
    gain = facts(load({"Q": 1e-8, "R": 1}))["kalman"]["gain"]
    assert gain == pytest.approx([p / (p + 1)], rel=1e-6)


def test_the_integrated_random_walk_has_the_tabled_gains():
    kalman = facts(load(TRACKER))["kalman"]
    assert kalman["gain"] == pytest.approx([0.361769, 0.079889], abs=5e-7)
    assert kalman["predictor_gain"] == pytest.approx([0.441659, 0.079889], abs=5e-7)


@pytest.mark.parametrize(("estimate", "state"), [("filtered", 1), ("predicted", 0)])
def test_a_model_gives_what_the_time_varying_filter_settles_to(estimate, state):
    core, z = load(ACCELERATING, estimate=estimate, state=state), noise()
    phi, h, q, r = map(np.array, ACCELERATING.values())
    _, filtered, predicted = kalman_run(phi, h, np.diag(q), r, z, np.eye(3))
    wanted = (filtered if estimate == "filtered" else predicted)[500:, state]
    assert signal.sosfilt(facts(core)["ideal"]["sos"], z)[500:] == pytest.approx(wanted, abs=1e-6)
    assert_follows_its_report(core)


@pytest.mark.parametrize("design", [TRACKER, ACCELERATING, {"alpha": 0.3, "beta": 0.02}])
@pytest.mark.parametrize(("estimate", "size"), [("filtered", {"bits": 4}), ("predicted", {})])
def test_a_quantized_tracker_follows_a_ramp_with_no_lag(design, estimate, size):
    core, ramp = load(design, estimate=estimate, **size), 40 * np.arange(-750, 750)
    assert facts(core)["state_space"]["realised"]["dc_gain"] == 1
    expected = ramp + 40 * (estimate == "predicted")
    assert np.array_equal(core.model(ramp)[1000:], expected[1000:])


def test_the_velocity_of_a_ramp_is_its_slope():
    assert set(load(TRACKER, state=1).model(37 * np.arange(400))[200:]) == {37}


def test_an_integrator_that_is_not_on_the_diagonal_is_kept():
    core = load({"transition": [[1.9, -0.9], [1, 0]], "observation": [1, 0], "Q": [1, 0], "R": 9})
    assert facts(core)["state_space"]["realised"]["dc_gain"] == 1
    assert_follows_its_report(core)


@pytest.mark.parametrize(
    "design",
    [
        dict(zip("ABCD", signal.tf2ss(*signal.ellip(5, 0.5, 50, 0.3)), strict=True)),
        dict(zip("ABCD", signal.tf2ss(*signal.butter(2, 0.1, "high")), strict=True)),
        {"A": [[0.5, 0.3], [0, 0.9]], "B": [1, 0], "C": [0.3, 1]},
        {"A": [[0, 0], [1, 0]], "B": [1, 0], "C": [0, 0.7]},
        {"A": [[0.7, 1e-17], [0.1, 0.7]], "B": [0.3, 0], "C": [0, 1]},
        {"A": 0.5, "B": 0, "C": 0, "D": 0.3},
        {"transition": [[1, 1], [0, 0.5]], "observation": [1, 0], "Q": [1, 0], "R": 2},
        {"transition": [[0.8, 0.6], [-0.6, 0.8]], "observation": [0.7, 0], "Q": 0.01, "R": 1},
    ],
)
def test_any_shape_of_system_follows_its_report(design):
    core = load(design, effort="fast")
    assert_follows_its_report(core)
    assert facts(core)["cost"]["widest_word_bits"] < 64


def test_short_matrices_are_built_as_given():
    given = {"A": [[0.875, -0.3125], [0.25, 0.75]], "B": [[1], [0]], "C": [[0, 0.375]], "D": [[0]]}
    built = facts(load(given))["state_space"]["realised"]
    assert {name: built[name] for name in given} == given


def test_a_size_that_misses_the_tolerance_is_reported():
    assert not facts(load(BANDPASS, bits=8, tolerance_db=0.01))["spec_met"]


def test_the_reference_for_wide_words_is_exact():
    reference = load({"alpha": 0.375}).compiled.realisation.reference
    x = np.array([Decimal(1)] * 3)
    first, state = reference.run(x, {})
    y = [*first, *reference.run(x, {}, state)[0]]
    assert list(map(Fraction, y)) == [1 - Fraction(5, 8) ** n for n in range(1, 7)]


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({}, "no filter is given"),
        (BANDPASS | {"A": [[1.1, 0], [0, 0.5]]}, "design.A.*unstable.*1.1"),
        (BANDPASS | {"A": [[1.9, -0.9], [1, 0]]}, "marginally stable"),
        (BANDPASS | {"A": [[0, 1], [-1e6, -200]]}, "cont2discrete"),
        ({"A": [[0.5, 0], [0, 1]], "B": [1, 0], "C": [1, 0]}, "marginally stable"),
        (BANDPASS | {"A": [[1, 2, 3], [4, 5, 6]]}, "2 by 3; it must be square"),
        (BANDPASS | {"A": [[1, 2], [4]]}, "rows of 1 and of 2"),
        (BANDPASS | {"B": [[1, 0], [0, 1]]}, "design.B.*one input"),
        (BANDPASS | {"D": [1, 2]}, "design.D.*one number"),
        (BANDPASS | {"a": 0.5}, "given twice"),
        (BANDPASS | {"state": 0}, "design.state.*no effect"),
        ({"A": 0.5, "B": 1}, "design.C.*missing"),
        ({"A": 0.5, "B": 1, "C": 0}, "never reaches"),
        ({"A": np.eye(17) / 2, "B": 1, "C": 1}, "at most 16"),
        (WALK | {"process_noise": 0}, "gain falls to 0"),
        (WALK | {"process_noise": -1}, "negative"),
        (WALK | {"measurement_noise": 0}, "above 0"),
        (WALK | {"state": 1}, "at most 0"),
        (TRACKER | {"process_noise": [[1, 2], [2, 1]]}, "no covariance"),
        (TRACKER | {"process_noise": [[1, 0], [0.5, 1]]}, "symmetric"),
        (TRACKER | {"process_noise": [1, 0]}, "no stable steady state"),
        (ACCELERATING | {"observation": [0, 1, 0]}, "no stable steady state"),
        ({"alpha": 1, "beta": 2}, "design.beta.*less than 2"),
    ],
)
def test_refusals(design, message):
    with pytest.raises(hwgen.SpecError, match=message):
        load(design)
