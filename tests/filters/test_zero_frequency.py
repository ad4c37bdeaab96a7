"""What a filter does to a constant survives rounding: a mean's gain, and roots at z = 1."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.report.record import record


def load(kind, design, **keys):
    return hwgen.load({"kind": kind, "design": design}, **keys)


def facts(core):
    return record(core.compiled, measured=False)


def notes(core):
    return " ".join(core.compiled.realisation.notes)


def levels(core):
    low, high = core.input.min_code, core.input.max_code
    return [
        low,
        low + 1,
        -1,
        0,
        1,
        high - 1,
        high,
        *np.random.default_rng(1).integers(low, high, 9),
    ]


def settled(core, length):
    """The last output after each level has been held for `length` samples."""
    return (
        core.model(np.repeat(levels(core), length)).reshape(len(levels(core)), -1)[:, -1].tolist()
    )


def zeros_at(side, *polynomials):
    """The order of the first derivative that is not zero there, over all the factors."""

    def order(taps):
        moments = (
            sum(Fraction(tap) * side**n * n**k for n, tap in enumerate(taps))
            for k in range(len(taps))
        )
        return next(k for k, moment in enumerate(moments) if moment)

    return sum(map(order, polynomials))


def in_fractions(matrix):
    return np.array([[Fraction(value) for value in row] for row in matrix])


def rank(matrix):
    rows = list(matrix)
    for column in range(len(matrix)):
        pivot = next((row for row in rows if row[column]), None)
        if pivot is not None:
            rows = [row - pivot * row[column] / pivot[column] for row in rows if row is not pivot]
    return len(matrix) - len(rows)


@pytest.mark.parametrize(
    ("design", "keys"),
    [
        ({"length": 100}, {"input_bits": 12, "overflow": "wrap"}),
        ({"length": 10}, {}),
        ({"length": 3}, {"input_bits": 32}),
        ({"length": 7, "order": 3}, {"input_bits": 24, "overflow": "wrap"}),
        ({"length": 11}, {"channels": 2}),
        ({"length": 12}, {"rounding": "floor", "overflow": "wrap"}),
        ({"length": 13}, {"rounding": "toward_zero"}),
        ({"length": 14}, {"max_error_lsb": 0.6}),
        ({"length": 15}, {"max_error_lsb": 0.5}),
        ({"length": 17}, {"tolerance_db": 0.5, "multipliers": "dsp"}),
    ],
)
def test_a_moving_average_gives_back_every_constant(design, keys):
    core = load("recursive_fir", design, **keys)
    assert core.compiled.spec_met
    assert settled(core, 4 * design["length"]) == levels(core)


@pytest.mark.parametrize(
    ("rounding", "exact"), [("floor", math.floor), ("half_even", round), ("toward_zero", int)]
)
def test_a_named_rounding_acts_on_the_true_mean(rounding, exact):
    x = np.random.default_rng(2).integers(-32768, 32768, 2000)
    totals = np.convolve(x, np.ones(10, int))[: len(x)].tolist()
    y = load("recursive_fir", {"length": 10}, rounding=rounding).model(x)
    assert y.tolist() == [exact(Fraction(total, 10)) for total in totals]


@pytest.mark.parametrize(
    "design",
    [
        {"length": 30, "cosines": [0.5, -0.5]},
        {"length": 24, "cosines": [0.42, -0.5, 0.08]},
        {"length": 20, "terms": [{"G": 1, "q": [-0.1, 0.05]}], "gain": 1},
    ],
)
def test_a_weighted_mean_gives_back_every_constant(design):
    core = load("recursive_fir", design, overflow="wrap", effort="fast")
    assert core.compiled.spec_met
    assert settled(core, 200) == levels(core)


@pytest.mark.parametrize("keys", [{}, {"bits": 10}, {"structure": "state_variable"}])
@pytest.mark.parametrize(("b", "a"), [([0.1], [1, -0.9]), ([0.015, 0.015], [1, -0.97])])
def test_an_exponential_mean_gives_back_every_constant(b, a, keys):
    core = load("biquad", {"b": b, "a": a}, **keys)
    (row,) = in_fractions(facts(core)["realised"]["sos"])
    assert row[:3].sum() == row[3:].sum()
    assert settled(core, 1000) == levels(core)


def test_an_average_says_what_a_fixed_size_does_to_its_gain():
    assert "GAIN AT ZERO IS 1.015625" in notes(load("recursive_fir", {"length": 10}, bits=5))


@pytest.mark.parametrize(
    ("design", "keys"),
    [
        ({"taps": [0.1] * 10}, {"overflow": "wrap"}),
        ({"taps": [1 / 7] * 7}, {"input_bits": 24, "rounding": "floor"}),
        ({"taps": [0.333333] * 3}, {"bits": 8}),
        ({"taps": [1 / 12] * 12, "decimate": 3}, {"overflow": "wrap"}),
        ({"taps": [0.2] * 5}, {"channels": 2}),
        ({"taps": [0.4, 0.3, 0.2, 0.1]}, {"frac_bits": 9}),
        ({"taps": [0.4, 0.3, 0.2, 0.1]}, {"reloadable": True, "multipliers": "dsp"}),
        ({"taps": signal.firwin(21, 0.25).tolist()}, {}),
        ({"taps": signal.savgol_coeffs(9, 2).tolist()}, {"effort": "fast"}),
        ({"taps": [0.2, 0.4, 0.6, 0.8, 1.0, 0.8, 0.6, 0.4, 0.2], "interpolate": 5}, {}),
    ],
)
def test_taps_that_add_up_to_one_give_back_every_constant(design, keys):
    core = load("fir", design, **keys)
    assert sum(map(Fraction, facts(core)["realised"]["taps"])) == design.get("interpolate", 1)
    assert core.compiled.spec_met
    assert settled(core, 48) == levels(core)


def test_the_taps_of_a_mean_keep_its_nulls_and_its_symmetry():
    taps = facts(load("fir", {"taps": [0.1] * 10}))["realised"]["taps"]
    assert taps == taps[::-1]
    assert abs(np.fft.fft(taps)[1:]).max() < 2.0**-16


@pytest.mark.parametrize("keys", [{"effort": "fast"}, {"bits": 14}])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("rest", [[0.013, 0.071, 0.029], [0.017, 0.023, 0.051, 0.023, 0.017]])
def test_taps_keep_their_zeros_at_one(rest, count, keys):
    core = load("fir", {"taps": np.convolve(np.poly([1] * count), rest).tolist()}, **keys)
    assert zeros_at(1, facts(core)["realised"]["taps"]) == count
    assert core.compiled.spec_met


def test_a_fourth_derivative_still_ignores_a_cubic():
    taps = signal.savgol_coeffs(41, 5, deriv=4).tolist()
    assert zeros_at(1, facts(load("fir", {"taps": taps}, effort="fast"))["realised"]["taps"]) == 4


def test_taps_keep_a_zero_at_nyquist_too():
    taps = np.convolve([1, 0, -1], [0.13, 0.31, 0.07, -0.03]).tolist()
    built = facts(load("fir", {"taps": taps}))["realised"]["taps"]
    assert (zeros_at(1, built), zeros_at(-1, built)) == (1, 1)


def test_taps_say_when_the_digits_lose_their_sum():
    core = load("fir", {"taps": [1 / 3] * 3}, bits=12, max_digits=1)
    total = sum(facts(core)["realised"]["taps"])
    assert total == 1 or f"ADD UP TO {total:g}, NOT 1" in notes(core)


LAPLACIAN = [[0.1667, 0.6667, 0.1667], [0.6667, -3.3336, 0.6667], [0.1667, 0.6667, 0.1667]]


@pytest.mark.parametrize("keys", [{}, {"bits": 9}, {"frac_bits": 10}])
@pytest.mark.parametrize(
    ("kernel", "gain"),
    [
        (LAPLACIAN, 0),
        ([[0.1, 0.2, -0.3], [0.17, 0.24, -0.41]], 0),
        ([[1 / 9] * 3] * 3, 1),
        ([[1 / 36] * 6] * 6, 1),
        (np.outer(*[[0.06, 0.24, 0.4, 0.24, 0.06]] * 2).tolist(), 1),
    ],
)
def test_a_kernel_keeps_its_sum(kernel, gain, keys):
    core = load("image", {"width": 8, "height": 8, "kernel": kernel}, input_bits=17, **keys)
    built = np.array(facts(core)["realised"]["kernel"])
    assert in_fractions(built).sum() == gain
    assert np.array_equal(built, built.T) == np.array_equal(kernel, np.transpose(kernel))
    assert settled(core, 64) == [gain * level for level in levels(core)]


def blocker(zeros, poles):
    return {"b": (0.37 * np.poly(zeros)).tolist(), "a": np.poly(poles).tolist()}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"bits": 12},
        {"structure": "state_variable"},
        {"structure": "state_space", "effort": "fast"},
        {"reloadable": True, "multipliers": "dsp"},
    ],
)
@pytest.mark.parametrize(
    ("design", "count"),
    [
        (blocker([1, 0.3], [0.9, 0.7]), 1),
        (blocker([1, -0.43], [-0.6, -0.7]), 1),
        (blocker([1, 1, 1, 0.41], [0.9, 0.8, 0.5, 0.2]), 3),
        ({"sos": [[0.7, -0.9, 0.2, 1, -1.2, 0.5], [0.3, 0.1, -0.4, 1, -0.3, 0.1]]}, 2),
        ({"analog": {"zeros": [0, -900], "poles": [-300, -5000], "gain": 0.9}}, 1),
    ],
)
def test_sections_keep_their_zeros_at_one(design, count, keys):
    core = load("biquad", design, sample_rate=8000, **keys)
    assert zeros_at(1, *(row[:3] for row in facts(core)["realised"]["sos"])) == count
    assert core.compiled.spec_met


@pytest.mark.parametrize("keys", [{"effort": "fast"}, {"bits": 18}])
@pytest.mark.parametrize(
    ("b", "a", "count"),
    [
        (*signal.butter(1, 0.05, "high"), 1),
        (*signal.butter(3, 0.1, "high"), 3),
        (*signal.butter(1, [0.1, 0.3], "band"), 1),
    ],
)
def test_given_matrices_keep_their_zeros_at_one(b, a, count, keys):
    matrices = dict(zip("ABCD", (part.tolist() for part in signal.tf2ss(b, a)), strict=True))
    core = load("state_space", matrices, **keys)
    built = facts(core)["state_space"]["realised"]
    A, B, C, D = (in_fractions(built[name]) for name in "ABCD")
    impulse = [D, *(C @ np.linalg.matrix_power(A, n) @ B for n in range(40))]
    wanted = signal.lfilter(b, a, signal.unit_impulse(41))
    assert np.ravel(impulse).astype(float) == pytest.approx(wanted, abs=2e-3)
    assert built["dc_gain"] == 0
    assert core.compiled.spec_met
    x = [math.comb(n, count - 1) + 3000 for n in range(240)]
    assert not core.model(x)[-20:].any()


def similar(matrix):
    basis = np.random.default_rng(3).normal(size=np.shape(matrix)) + 2 * np.eye(len(matrix))
    return (basis @ matrix @ np.linalg.inv(basis)).tolist()


def tracker(transition, **keys):
    observation = [1] + [0] * (len(transition) - 1)
    noise = {"process_noise": 1e-4, "measurement_noise": 1}
    design = {"transition": transition, "observation": observation, **noise}
    return load("state_space", design, input_bits=24, **keys)


@pytest.mark.parametrize(
    ("transition", "count", "keys"),
    [
        ([[0.7, 0.3], [0.1, 0.9]], 1, {}),
        ([[0.7, 0.3], [0.1, 0.9]], 1, {"bits": 16}),
        ([[0.7, 0.1], [0.3, 0.9]], 1, {"frac_bits": 20}),
        (similar([[1, 0.1], [0, 1]]), 2, {"effort": "fast"}),
        (similar([[1, 0.3, 0], [0, 0.8, 0.1], [0, 0, 0.5]]), 1, {"effort": "fast"}),
        (similar([[1, 0.3, 0], [0, 1, 0.1], [0, 0, 0.5]]), 2, {"effort": "fast"}),
    ],
)
def test_a_model_keeps_its_poles_at_one(transition, count, keys):
    core = tracker(transition, **keys)
    built = in_fractions(facts(core)["kalman"]["realised"]["transition"])
    change = np.linalg.matrix_power(built - np.eye(len(built), dtype=int), count)
    assert rank(change) == len(built) - count
    assert core.compiled.spec_met
    assert core.model(np.full(6000, 4_000_000))[-1] == 4_000_000


def test_a_model_that_loses_its_pole_at_one_misses_its_spec():
    core = tracker([[0.7, 0.1], [0.3, 0.9]], bits=4)
    assert facts(core)["kalman"]["realised"]["integrators"] == 0
    assert not core.compiled.spec_met
    assert "POLES OFF z = 1" in notes(core)
