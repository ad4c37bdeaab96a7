import numpy as np
import pytest
from scipy import optimize, signal

from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Response
from hwgen.filters.fir.equiripple import equiripple


def mask_of(passbands, stopbands, passband=0.01, stopband=0.001):
    return Mask(
        passbands=passbands,
        stopbands=stopbands,
        passband_deviation=passband,
        stopband_deviation=stopband,
    )


def usage(mask, taps):
    return mask.measure(Response.of_taps(taps)).usage


@pytest.mark.parametrize("length", [3, 4, 24, 55, 120])
def test_equals_parks_mcclellan_on_a_low_pass(length):
    mask = mask_of(((0, 0.3),), ((0.4, 1),))
    expected = signal.remez(length, [0, 0.3, 0.4, 1], [1, 0], weight=[1, 10], fs=2, grid_density=64)
    np.testing.assert_allclose(equiripple(mask, length), expected, atol=2e-4)
    assert usage(mask, equiripple(mask, length)) <= 1.001 * usage(mask, expected)


@pytest.mark.parametrize("length", [40, 41])
def test_equals_a_linear_program_where_a_transition_band_binds(length):
    mask = mask_of(((0.3, 0.45),), ((0, 0.2), (0.72, 1)), 0.02, 0.01)
    rows, limits = [], []
    for bands, target, slack, allowance in (
        (mask.passbands, 1, 0, 0.02),
        (mask.stopbands, 0, 0, 0.01),
        (mask.transitions, 0, 1, 0.02),
    ):
        f = np.concatenate([np.linspace(*band, 200) for band in bands])
        basis = np.cos(np.pi * np.outer(f, np.arange(length // 2, length) - (length - 1) / 2))
        for sign in (1, -1):
            rows.append(np.column_stack([sign * basis, np.full(len(f), -allowance)]))
            limits.append(np.full(len(f), sign * target + slack))
    cost = np.eye(rows[0].shape[1])[-1]
    best = optimize.linprog(cost, np.vstack(rows), np.concatenate(limits), bounds=(None, None))
    assert usage(mask, equiripple(mask, length)) == pytest.approx(best.fun, rel=0.005)


def test_no_peak_hides_in_a_wide_transition_band():
    # Parks-McClellan gives these bands a gain of 1403 between 0.72 and 0.804.
    taps = equiripple(mask_of(((0.602, 0.72),), ((0, 0.58), (0.804, 1)), 0.01, 0.01), 200)
    assert np.abs(np.fft.rfft(taps, 1 << 16)).max() < 1.01


def test_a_length_whose_best_ripple_is_below_rounding_noise():
    mask = mask_of(((0, 0.31),), ((0.4, 1),), 1e-6, 1e-6)
    assert usage(mask, equiripple(mask, 542)) < 0.01


@pytest.mark.parametrize("width", [0.00115, 1e-9])
def test_a_very_narrow_band(width):
    mask = mask_of(((0.1, 0.1 + width),), ((0, 0.04), (0.16, 1)))
    assert usage(mask, equiripple(mask, 101)) < 1


def test_allowances_that_are_ten_decades_apart():
    mask = mask_of(((0, 0.3),), ((0.4, 1),), 0.05, 1e-12)
    assert usage(mask, equiripple(mask, 145)) < 1


def test_a_long_filter_has_equal_ripples():
    mask = mask_of(((0, 0.3),), ((0.305, 1),))
    passband, stopband = mask.measure(Response.of_taps(equiripple(mask, 1051))).checks
    assert passband.met
    assert passband.value == pytest.approx(10 * 10 ** (-stopband.value / 20), rel=0.005)
