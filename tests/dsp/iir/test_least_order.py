import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.iir.least_order import least_order, sections_for_mask
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Response
from hwgen.support.errors import SpecError

SCIPY_ORDERS = {
    "butterworth": signal.buttord,
    "chebyshev1": signal.cheb1ord,
    "chebyshev2": signal.cheb2ord,
    "elliptic": signal.ellipord,
}


def lowpass(passband, stopband, ripple_db, attenuation_db):
    return Mask(
        passbands=((0, passband),),
        stopbands=((stopband, 1),),
        ripple_db=ripple_db,
        stopband_deviation=10 ** (-attenuation_db / 20),
    )


@pytest.mark.parametrize("family", SCIPY_ORDERS)
@pytest.mark.parametrize("band", ["lowpass", "highpass", "bandpass", "bandstop"])
def test_the_order_is_that_of_scipy_and_leaves_room(family, band):
    rng = np.random.default_rng(1)
    for _ in range(3):
        p, q, r, s = np.cumsum(rng.uniform(0.1, 0.22, 4))
        ripple_db, attenuation_db = rng.uniform(0.05, 2), rng.uniform(20, 70)
        passbands, stopbands, edges = {
            "lowpass": (((0, p),), ((q, 1),), (p, q)),
            "highpass": (((q, 1),), ((0, p),), (q, p)),
            "bandpass": (((q, r),), ((0, p), (s, 1)), ([q, r], [p, s])),
            "bandstop": (((0, p), (s, 1)), ((q, r),), ([p, s], [q, r])),
        }[band]
        mask = Mask(
            passbands=passbands,
            stopbands=stopbands,
            ripple_db=ripple_db,
            stopband_deviation=10 ** (-attenuation_db / 20),
        )
        order = least_order(family, mask, band)
        assert order == SCIPY_ORDERS[family](*edges, ripple_db, attenuation_db)[0]
        fit = mask.measure(Response.of_sos(sections_for_mask(family, mask, band, order)))
        assert all(check.margin > 1e-6 for check in fit.checks)


def test_the_published_butterworth_example_has_order_2():
    assert least_order("butterworth", lowpass(0.4, 0.85, 3, 30), "lowpass") == 2


def test_no_bessel_filter_of_a_lower_order_meets_the_mask():
    mask = lowpass(0.05, 0.4, 1, 45)
    order = least_order("bessel", mask, "lowpass")

    def meets(sos):
        passband, stopband = 20 * np.log10(np.abs(signal.freqz_sos(sos, [0.05, 0.4], fs=2)[1]))
        return passband >= -1 and stopband <= -45

    assert meets(sections_for_mask("bessel", mask, "lowpass", order))
    cutoffs = np.linspace(0.05, 0.4, 100)
    assert not any(meets(signal.bessel(order - 1, cutoff, output="sos")) for cutoff in cutoffs)


@pytest.mark.parametrize("family", ["butterworth", "bessel"])
def test_a_refusal_names_an_attenuation_that_works(family):
    with pytest.raises(SpecError, match='family = "elliptic"') as refusal:
        least_order(family, lowpass(0.2, 0.21, 1, 80), "lowpass")
    attenuation_db = float(str(refusal.value).split("attenuation_db = ")[1].split(",")[0])
    assert least_order(family, lowpass(0.2, 0.21, 1, attenuation_db), "lowpass") <= 64
