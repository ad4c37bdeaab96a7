import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.likeness import Likeness
from hwgen.dsp.response import Response

DENSE = np.linspace(0, 1, 200_001)


def compare(ideal, other, tolerance_db=0.01, lsb_level=2**-15):
    return Likeness(ideal=ideal, tolerance_db=tolerance_db, lsb_level=lsb_level).measure(other)


def test_a_change_of_gain_is_the_deviation():
    taps = signal.firwin(31, 0.3)
    louder = Response.of_taps(taps * 10 ** (0.5 / 20))
    fit = compare(Response.of_taps(taps), louder)
    assert (fit.deviation_db, fit.lobe_rise_db) == pytest.approx((0.5, 0.5), rel=0.04)
    assert [check.met for check in fit.checks] == [False, True]
    assert all(check.met for check in compare(Response.of_taps(taps), louder, None).checks)


@pytest.mark.parametrize("frac_bits", [7, 9, 12])
def test_figures_are_never_below_those_of_a_dense_grid(frac_bits):
    sos = signal.ellip(6, 0.5, 50, 0.2, output="sos")
    rounded = np.round(sos * 2**frac_bits) / 2**frac_bits
    ideal, other = (np.abs(signal.freqz_sos(s, DENSE, fs=2)[1]) for s in (sos, rounded))
    main = ideal >= 0.1 * ideal.max()
    deviation = np.abs(20 * np.log10(other[main] / ideal[main])).max()
    rise = 20 * np.log10(other[DENSE > 0.26].max()) + 50
    fit = compare(Response.of_sos(sos), Response.of_sos(rounded))
    assert deviation <= fit.deviation_db <= 1.02 * deviation
    assert fit.lobe_rise_db >= rise - 0.02


def test_a_lobe_below_one_lsb_may_rise():
    taps = signal.firwin(81, 0.3, window=("kaiser", 14))
    ideal, rounded = Response.of_taps(taps), Response.of_taps(np.round(taps * 2**22) / 2**22)
    assert compare(ideal, rounded).checks[1].met
    assert not compare(ideal, rounded, lsb_level=2**-30).checks[1].met


@pytest.mark.parametrize("frequency", [0.10049, 0.80029])
def test_a_new_peak_between_the_grid_points_is_seen(frequency):
    sos = signal.butter(4, 0.3, output="sos")
    cosine, zero, pole = np.cos(np.pi * frequency), 1 - 1e-6, 1 - 1e-7
    spike = [1, -2 * zero * cosine, zero**2, 1, -2 * pole * cosine, pole**2]
    fit = compare(Response.of_sos(sos), Response.of_sos(np.vstack([sos, spike])))
    assert max(fit.deviation_db, fit.lobe_rise_db) == pytest.approx(20, rel=0.04)
