import numpy as np
import pytest

from hwgen.filters.delay.error import deviation_db, max_error, rms_error
from hwgen.filters.delay.farrow.lagrange import lagrange
from hwgen.filters.delay.farrow_design import error_floor, least_squares_delay, minimax_delay


def response(subfilters, frequencies, delays):
    taps = np.polynomial.polynomial.polyval(delays, subfilters)
    return np.exp(-1j * np.pi * np.outer(frequencies, np.arange(len(taps)))) @ taps


def error(subfilters, frequencies, delays):
    total = (subfilters.shape[1] - 1) / 2 + delays
    wanted = np.exp(-1j * np.pi * np.outer(frequencies, total))
    return np.abs(response(subfilters, frequencies, delays) - wanted)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 9])
def test_lagrange_delays_every_polynomial_of_its_degree(degree):
    polynomial = np.polynomial.Polynomial(np.random.default_rng(degree).normal(size=degree + 1))
    for delay in (-0.5, 0.1, 0.37):
        taps = np.polynomial.polynomial.polyval(delay, lagrange(degree))
        newest_first = polynomial(degree / 2 - np.arange(degree + 1))
        assert taps @ newest_first == pytest.approx(polynomial(-delay), abs=1e-8)


@pytest.mark.parametrize(
    ("bandwidth", "taps", "published"),
    [(0.9, 43, 1.310e-4), (0.925, 48, 3.654e-4), (0.95, 53, 1.493e-3), (0.9625, 56, 3.573e-3)],
)
def test_least_squares_beats_the_published_rms_error(bandwidth, taps, published):
    assert rms_error(least_squares_delay(taps, 5, bandwidth), bandwidth) < published


@pytest.mark.parametrize("taps", [8, 9])
def test_least_squares_equals_a_fit_that_assumes_no_symmetry(taps):
    middles = (np.arange(200) + 0.5) / 200
    f, t = (grid.ravel() for grid in np.meshgrid(0.7 * middles, middles - 0.5))
    waves = np.exp(-1j * np.pi * np.outer(f, np.arange(taps)))
    basis = np.hstack([waves * t[:, None] ** power for power in range(4)])
    wanted = np.exp(-1j * np.pi * f * ((taps - 1) / 2 + t))
    fit = np.linalg.lstsq(np.vstack([basis.real, basis.imag]), np.append(wanted.real, wanted.imag))
    np.testing.assert_allclose(least_squares_delay(taps, 3, 0.7).ravel(), fit[0], atol=1e-3)


@pytest.mark.parametrize("taps", [20, 21])
def test_minimax_trades_rms_error_for_peak_error(taps):
    minimax, squares = minimax_delay(taps, 4, 0.8), least_squares_delay(taps, 4, 0.8)
    assert max_error(minimax, 0.8) < 0.6 * max_error(squares, 0.8)
    assert rms_error(minimax, 0.8) > rms_error(squares, 0.8)


def test_with_ample_taps_the_error_is_that_of_the_degree():
    rms, _ = error_floor(3, 0.6, minimax=False)
    assert rms_error(least_squares_delay(30, 3, 0.6), 0.6) == pytest.approx(rms, rel=0.01)
    _, peak = error_floor(3, 0.6, minimax=True)
    assert max_error(minimax_delay(30, 3, 0.6), 0.6) == pytest.approx(peak, rel=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_the_measures_hold_on_a_much_denser_grid(seed):
    rng = np.random.default_rng(seed)
    bandwidth = rng.uniform(0.3, 0.95)
    ideal = least_squares_delay(int(rng.integers(4, 30)), int(rng.integers(1, 7)), bandwidth)
    rounded = np.round(ideal * 2**12) / 2**12
    frequencies, delays = np.linspace(0, 1, 2001), np.linspace(-0.5, 0.5, 401)
    peak = error(rounded, bandwidth * frequencies, delays).max()
    assert peak <= max_error(rounded, bandwidth) <= 1.006 * peak
    middles = error(rounded, bandwidth * (frequencies[1:] - 0.00025), delays[1:] - 0.00125)
    assert rms_error(rounded, bandwidth) == pytest.approx(np.sqrt(np.mean(middles**2)), rel=2e-3)
    before, after = (np.abs(response(rows, frequencies, delays)) for rows in (ideal, rounded))
    main = before >= 0.1 * before.max(axis=0)
    assert np.abs(20 * np.log10(after[main] / before[main])).max() <= deviation_db(rounded, ideal)
