from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.response import Response, decibels

DENSE = np.linspace(0, 1, 200_001)


@pytest.mark.parametrize("seed", range(5))
def test_extremes_of_taps_match_a_dense_grid(seed):
    taps = np.random.default_rng(seed).normal(size=40)
    dense = np.abs(signal.freqz(taps, worN=DENSE, fs=2)[1])
    inside = dense[40_000:140_001]
    response = Response.of_taps(taps)
    assert response.highest() == pytest.approx(dense.max(), rel=1e-7)
    assert response.highest((0.2, 0.7)) == pytest.approx(inside.max(), rel=1e-7)
    assert inside.min() - 1e-3 <= response.lowest((0.2, 0.7)) <= inside.min() + 1e-7


def test_sections_match_scipy():
    sos = signal.ellip(9, 0.3, 70, [0.2, 0.6], "bandpass", output="sos")
    response = Response.of_sos(sos)
    expected = np.abs(signal.freqz_sos(sos, response.grid, fs=2)[1])
    np.testing.assert_allclose(response.magnitudes, expected, rtol=1e-7, atol=1e-13)
    assert decibels(response.lowest((0.2, 0.6))) == pytest.approx(-0.3, abs=1e-8)
    assert decibels(response.highest((0.7, 1))) == pytest.approx(-70, abs=1e-6)


@pytest.mark.parametrize("distance", [1e-2, 1e-5, 1e-8])
def test_a_narrow_resonance_is_found(distance):
    radius, angle = 1 - distance, 0.7123
    sos = [[1, 0, 0, 1, -2 * radius * np.cos(angle), radius**2]]
    peak = 1 / ((1 - radius**2) * np.sin(angle))
    assert Response.of_sos(sos).highest() == pytest.approx(peak, rel=1e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_nothing_cancels_at_the_ends(side):
    a1, a2 = -side * 1.9999990001, 0.9999990002
    exact = 1 / (1 + side * Fraction(a1) + Fraction(a2))
    response = Response.of_sos([[1, 0, 0, 1, a1, a2]])
    assert response.at(np.array([(1 - side) / 2]))[0] == pytest.approx(float(exact), rel=1e-13)
