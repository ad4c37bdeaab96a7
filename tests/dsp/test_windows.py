import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.windows import kaiser_beta, window, windowed

BANDS = {
    "lowpass": ([(0, 0.3)], 0.3),
    "highpass": ([(0.3, 1)], 0.3),
    "bandpass": ([(0.2, 0.55)], [0.2, 0.55]),
    "bandstop": ([(0, 0.2), (0.55, 1)], [0.2, 0.55]),
}
NAMES = ["rectangular", "bartlett", "hann", "hamming", "blackman", "blackmanharris", "nuttall"]


@pytest.mark.parametrize("name", [*NAMES, "kaiser"])
@pytest.mark.parametrize(
    ("band", "length"), [*((band, 31) for band in BANDS), ("lowpass", 20), ("bandpass", 20)]
)
def test_equals_firwin(name, band, length):
    passbands, cutoff = BANDS[band]
    theirs = {"rectangular": "boxcar", "kaiser": ("kaiser", 6.5)}.get(name, name)
    taps = windowed(passbands, window(name, length, 6.5))
    expected = signal.firwin(length, cutoff, window=theirs, pass_zero=band)
    np.testing.assert_allclose(taps, expected, rtol=0, atol=1e-14)
    assert np.array_equal(taps, taps[::-1])


@pytest.mark.parametrize("attenuation_db", [10, 21, 35, 50, 90])
def test_kaiser_beta_equals_scipy(attenuation_db):
    assert kaiser_beta(attenuation_db) == pytest.approx(signal.kaiser_beta(attenuation_db))
