import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.mask import Mask
from hwgen.filters.fir.least_squares import least_squares

MASK = Mask(
    passbands=((0.3, 0.5),), stopbands=((0, 0.2), (0.6, 1)), ripple_db=1, stopband_deviation=0.01
)


def test_an_odd_length_equals_firls():
    edges, gains = [0, 0.2, 0.3, 0.5, 0.6, 1], [0, 0, 1, 1, 0, 0]
    expected = signal.firls(41, edges, gains, weight=[7, 1, 7])
    np.testing.assert_allclose(least_squares(MASK, 41, 7), expected, atol=1e-11)


@pytest.mark.parametrize("length", [2, 40])
def test_an_even_length_equals_a_fit_on_a_dense_grid(length):
    f = (np.arange(10000) + 0.5) / 10000
    wanted = (f > 0.3) & (f < 0.5)
    roots = np.sqrt(wanted + 7 * ((f < 0.2) | (f > 0.6)))
    basis = np.cos(np.pi * np.outer(f, np.arange(length) - (length - 1) / 2))
    expected = np.linalg.lstsq(roots[:, None] * basis, roots * wanted)[0]
    np.testing.assert_allclose(least_squares(MASK, length, 7), expected, atol=1e-6)
