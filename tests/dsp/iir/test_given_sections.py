from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.iir.given_sections import from_polynomials, from_sos
from hwgen.support.errors import SpecError

IMPULSE = signal.unit_impulse(400)


def precise_impulse_response(b, a):
    with localcontext(prec=80):
        b, a, y = [Decimal(float(v)) for v in b], [Decimal(float(v)) for v in a], []
        for n in range(len(IMPULSE)):
            feedback = sum(weight * past for weight, past in zip(a[1:], reversed(y), strict=False))
            y.append(((b[n] if n < len(b) else 0) - feedback) / a[0])
    return np.array(y, dtype=float)


@pytest.mark.parametrize(
    ("b", "a"),
    [
        signal.butter(8, 0.02),
        signal.butter(8, 0.02, "highpass"),
        signal.ellip(5, 0.1, 60, [0.2, 0.3], "bandstop"),
        ([0, 0, 0, 1, 2, 1], [2, -1]),
        ([0, 1, -3, 0.5, 2, 0, 0], [-3, 1, 0]),
        (np.poly([-1] * 8), np.poly([0.5] * 6)),
        (np.poly([1j, -1j] * 5).real, np.poly([0.9] * 5)),
        (signal.firwin(33, 0.25), [1, -0.5]),
        ([1], [1, *[0] * 15, 0.5]),
    ],
)
def test_sections_have_the_impulse_response_of_b_over_a(b, a):
    expected = precise_impulse_response(b, a)
    response = signal.sosfilt(from_polynomials(b, a), IMPULSE)
    np.testing.assert_allclose(response, expected, atol=1e-9 * np.abs(expected).max())


def test_repeated_zeros_at_nyquist_stay_exact():
    sos = from_polynomials(*signal.butter(8, 0.2))
    assert (sos[:, :3] / sos[:, :1]).tolist() == [[1, 2, 1]] * 4


def test_rows_are_divided_by_a0():
    assert from_sos([[1, 2, 3, 4, 2, 1]]).tolist() == [[0.25, 0.5, 0.75, 1, 0.5, 0.25]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([1, 0, 0, 1, 1.6, -0.7], "negated"),
        ([1, 0, 0, 1, 0, 1.5], "inside the unit circle"),
        ([1, 0, 0, 1, -1.9, 0.9], "marginally"),
        ([1, 0, 0, 1, -1, 0], "marginally"),
        ([1, 0, 0, 0, 1, 0], "a0 = 0"),
        ([0, 0, 0, 1, 0, 0], "numerator of zeros"),
        ([1e100, 0, 0, 1, 0, 0], "peak gain"),
        ([1e300, 0, 0, 1e-300, 0, 0], "out of scale"),
    ],
)
def test_bad_coefficients_are_refused(row, message):
    with pytest.raises(SpecError, match=message):
        from_sos([row])
    with pytest.raises(SpecError, match=message):
        from_polynomials(row[:3], row[3:])


def test_long_polynomials_are_refused_with_a_cure():
    with pytest.raises(SpecError, match="as sos"):
        from_polynomials(*signal.butter(14, 0.02))
    with pytest.raises(SpecError, match="limit of 64"):
        from_polynomials([1] * 66, [1])
