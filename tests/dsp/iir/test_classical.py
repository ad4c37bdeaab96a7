import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.iir.classical import BandMap, digital_sections, prototype
from hwgen.support.errors import SpecError

SCIPY_NAMES = {
    "butterworth": "butter",
    "chebyshev1": "cheby1",
    "chebyshev2": "cheby2",
    "elliptic": "ellip",
    "bessel": "bessel",
}
EDGES = {"lowpass": (0.13,), "highpass": (0.6,), "bandpass": (0.02, 0.7), "bandstop": (0.3, 0.4)}


def assert_same_response(sos, expected):
    ours, theirs = (signal.freqz_sos(rows, 1024)[1] for rows in (sos, expected))
    np.testing.assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.parametrize("family", SCIPY_NAMES)
@pytest.mark.parametrize("band", EDGES)
@pytest.mark.parametrize("order", [1, 4, 7])
def test_the_filter_is_that_of_scipy(family, band, order):
    analogue = prototype(family, order, ripple_db=0.5, attenuation_db=50)
    expected = signal.iirfilter(
        order, np.squeeze(EDGES[band]), 0.5, 50, band, ftype=SCIPY_NAMES[family], output="sos"
    )
    assert_same_response(digital_sections(analogue, BandMap.of_edges(band, EDGES[band])), expected)


@pytest.mark.parametrize("norm", ["phase", "delay", "mag"])
def test_bessel_norms(norm):
    sos = digital_sections(prototype("bessel", 5, norm=norm), BandMap.of_edges("lowpass", (0.1,)))
    assert_same_response(sos, signal.bessel(5, 0.1, norm=norm, output="sos"))


def test_a_gain_too_small_for_a_float_is_spread():
    sos = digital_sections(prototype("butterworth", 64), BandMap.of_edges("lowpass", (3e-6,)))
    assert np.prod(sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1)) == pytest.approx(1)


@pytest.mark.parametrize("cutoff", [1e-9, 1e-300, 1 - 1e-12])
def test_poles_beyond_the_reach_of_floats_are_refused(cutoff):
    with pytest.raises(SpecError, match="too near the unit circle"):
        digital_sections(prototype("butterworth", 2), BandMap.of_edges("lowpass", (cutoff,)))
