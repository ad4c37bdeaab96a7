from itertools import permutations

import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.iir.sections import arrange, pair, quadratics, spread_gain


def peak(sos):
    return np.abs(signal.freqz_sos(sos, 8192)[1]).max()


def bits_needed(sos):
    """With true l1 norms, from impulse responses."""
    impulse = signal.unit_impulse(3000)
    bits = 0
    for index, row in enumerate(sos):
        noise = signal.sosfilt(np.vstack([[1, 0, 0, *row[3:]], sos[index + 1 :]]), impulse)
        bits += np.log2(np.abs(signal.sosfilt(sos[: index + 1], impulse)).sum())
        bits += np.log2(np.abs(noise).sum())
    return bits


def test_quadratics_multiply_back():
    roots = [0.5, -0.25, 3, 0.3 + 0.4j, 0.3 - 0.4j, 1j, -1j]
    product = [1]
    for factor in quadratics(roots):
        product = np.convolve(product, factor)
    np.testing.assert_allclose(product, [*np.poly(roots), 0], atol=1e-14)


def test_pairing_agrees_with_scipy():
    zeros, poles, _ = signal.ellip(8, 0.1, 80, 0.2, output="zpk")
    expected = signal.zpk2sos(zeros, poles, 1)[::-1]
    np.testing.assert_allclose(pair(quadratics(zeros), quadratics(poles)), expected, atol=1e-12)


@pytest.mark.parametrize(
    "sos",
    [
        signal.ellip(8, 0.1, 80, 0.17, output="sos"),
        signal.cheby1(5, 0.5, [0.04, 0.42], "bandpass", output="sos"),
        signal.cheby1(10, 1, 0.3, output="sos"),
    ],
)
def test_the_order_is_within_a_bit_of_the_best(sos):
    best = min(bits_needed(np.array(rows)) for rows in permutations(sos))
    assert bits_needed(arrange([sos])) <= best + 1


def test_a_long_cascade_is_interleaved():
    sos = signal.butter(40, 0.2, output="sos")
    assert bits_needed(arrange([sos])) < bits_needed(sos) - 20


def test_gain_is_spread_by_powers_of_two():
    sos = signal.butter(8, 0.02, output="sos")
    spread = spread_gain(sos)
    assert np.prod(spread[:, 0]) == np.prod(sos[:, 0])
    assert all(0.7 < peak(spread[:count]) < 1.42 for count in range(1, 5))
