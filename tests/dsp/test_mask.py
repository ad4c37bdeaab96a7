import pytest
from scipy import signal

from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Response


def lowpass(**limits):
    return Mask(passbands=((0, 0.2),), stopbands=((0.3, 1),), stopband_deviation=0.01, **limits)


def verdicts(mask, low, peak, stopband=0.001):
    fit = mask.fit(passband_low=low, peak=peak, stopband_peak=stopband)
    met = [check.met for check in fit.checks]
    assert (fit.usage <= 1) == all(met)
    return met


@pytest.mark.parametrize(
    ("low", "peak", "met"),
    [(0.9, 1, True), (1, 1.1, True), (0.95, 1.05, True), (0.9, 1.1, False), (0.8, 0.81, False)],
)
def test_the_ripple_window_must_contain_the_gain(low, peak, met):
    assert verdicts(lowpass(ripple_db=1), low, peak) == [met, True]


@pytest.mark.parametrize(("low", "peak", "met"), [(1.81, 2.19, True), (1.79, 2, False)])
def test_a_deviation_is_centred_on_the_gain(low, peak, met):
    assert verdicts(lowpass(passband_deviation=0.1, gain=2), low, peak) == [met, True]


def test_the_stopband_is_relative_to_the_gain():
    assert verdicts(lowpass(ripple_db=1, gain=4), 4, 4, 0.039) == [True, True]
    assert verdicts(lowpass(ripple_db=1, gain=4), 4, 4, 0.041) == [True, False]


@pytest.mark.parametrize("limit", [{"ripple_db": 1}, {"passband_deviation": 0.05}])
@pytest.mark.parametrize(("level", "met"), [(0.4, False), (0.5, True), (1, True), (1.2, False)])
def test_a_free_gain_lies_between_a_half_and_one(limit, level, met):
    assert verdicts(lowpass(gain=None, **limit), 0.97 * level, 1.03 * level)[0] == met


def test_an_elliptic_filter_measures_as_designed():
    response = Response.of_sos(signal.ellip(6, 0.5, 50, 0.2, output="sos"))
    ripple, attenuation = lowpass(ripple_db=1).measure(response).checks
    assert (ripple.value, attenuation.value) == pytest.approx((0.5, 50), abs=1e-6)


def test_a_peak_in_a_transition_band_counts():
    taps = signal.remez(200, [0, 0.29, 0.301, 0.36, 0.402, 0.5], [0, 1, 0], fs=1)
    mask = Mask(
        passbands=((0.602, 0.72),),
        stopbands=((0, 0.58), (0.804, 1)),
        stopband_deviation=0.1,
        ripple_db=1,
    )
    fit = mask.measure(Response.of_taps(taps))
    assert fit.peak > 1000
    assert not fit.checks[0].met
