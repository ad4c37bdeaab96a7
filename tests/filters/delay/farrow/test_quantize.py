import numpy as np
import pytest

import hwgen
from hwgen.fixed.digits import digit_count

DESIGN = {"bandwidth": 0.7, "taps": 14, "degree": 4, "max_error": 3e-3}


def farrow(design=DESIGN, **coefficients):
    return hwgen.load({"kind": "farrow", "design": design, "coefficients": coefficients}).report


def peak_error(report, bandwidth):
    w, delays = np.linspace(0, bandwidth * np.pi, 700), np.linspace(-0.5, 0.5, 101)
    subfilters = np.array(report["realised"]["subfilters"])
    taps = np.vander(delays, len(subfilters), increasing=True) @ subfilters
    response = taps @ np.exp(-1j * np.outer(np.arange(taps.shape[1]), w))
    return np.abs(response - np.exp(-1j * np.outer(report["nominal_delay"] + delays, w))).max()


@pytest.mark.parametrize("taps", [14, 15])
def test_the_search_saves_adders_within_the_limit(taps):
    searched, rounded = (farrow({**DESIGN, "taps": taps}, effort=e) for e in ("normal", "fast"))
    assert searched["cost"]["adders"] < rounded["cost"]["adders"]
    assert peak_error(searched, 0.7) <= 3e-3


def test_fixed_sizes_bind_the_search():
    report = farrow(bits=16, frac_bits=14, max_digits=4)
    codes = np.ldexp(report["realised"]["subfilters"], 14).ravel()
    assert np.array_equal(codes, np.rint(codes))
    assert max(digit_count(int(code)) for code in codes) <= 4
    assert report["spec_met"] == (peak_error(report, 0.7) <= 3e-3)


def test_the_wideband_delay_needs_under_60_percent_of_csd(gallery):
    report = gallery("farrow_wideband").report
    halves = np.rint(np.ldexp(report["ideal"]["subfilters"], 14)[:, 21:]).astype(int)
    # Two bits shorter than plain rounding needs, so this understates the usual cost.
    usual = sum(digit_count(int(code)) - 1 for code in halves.ravel() if code)
    assert report["cost"]["coefficient_adders"] <= 0.6 * usual
