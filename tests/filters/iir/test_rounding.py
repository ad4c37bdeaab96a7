import re

import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.likeness import Likeness
from hwgen.dsp.quantize.precision import Precision, is_met
from hwgen.dsp.response import Response
from hwgen.filters.iir.goals import LikenessGoal
from hwgen.filters.iir.rounding import keep_exactly, quantize_cascade
from hwgen.fixed.digits import digit_count
from hwgen.support.errors import SpecError

ELLIPTIC = signal.ellip(6, 0.5, 60, 0.2, output="sos")


def goal_for(sos, tolerance_db=0.01):
    likeness = Likeness(ideal=Response.of_sos(sos), tolerance_db=tolerance_db, lsb_level=2**-15)
    return LikenessGoal(likeness=likeness, ideal=sos)


def quantize(sos, **size):
    return quantize_cascade(sos, goal_for(sos), Precision(**size))


def codes(polynomial):
    """The smallest integers in the same ratios, by a power of two."""
    whole = [int(value * 2**200) for value in polynomial]
    step = min(code & -code for code in whole if code)
    return [code // step for code in whole]


def test_one_bit_fewer_misses():
    result = quantize(ELLIPTIC)
    assert is_met(result.fit)
    assert not is_met(quantize(ELLIPTIC, bits=result.size[0] - 1).fit)


@pytest.mark.parametrize("bits", [8, 11, 16, 53])
def test_every_polynomial_fits_the_fixed_word_and_zeros_stay_on_the_circle(bits):
    for row in quantize(ELLIPTIC, bits=bits).sos:
        assert all(-(2 ** (bits - 1)) <= c < 2 ** (bits - 1) for c in codes(row[:3]))
        assert all(-(2 ** (bits - 1)) <= c < 2 ** (bits - 1) for c in codes(row[4:]))
        assert row[0] == row[2]
        assert abs(row[1]) <= 2 * abs(row[0])


def test_a_numerator_of_1_2_1_fits_q2_14():
    sos = quantize(signal.butter(4, 0.2, output="sos"), bits=16, frac_bits=14).sos
    assert (sos[:, :3] / sos[:, :1]).tolist() == [[1, 2, 1]] * 2
    assert not (sos[:, 3:] * 2**14 % 1).any()


def test_max_digits_binds_every_coefficient():
    sos = quantize(ELLIPTIC, max_digits=4).sos
    assert max(digit_count(int(value * 2**200)) for value in sos.flat) <= 4


@pytest.mark.parametrize("key", ["bits", "frac_bits"])
def test_an_unstable_size_is_refused_with_one_that_works(key):
    rumble = signal.butter(4, 20, "highpass", fs=96000, output="sos")
    with pytest.raises(SpecError, match="unstable") as refusal:
        quantize(rumble, **{key: 10})
    size = int(re.search(rf"{key} = (\d+)", str(refusal.value))[1])
    assert is_met(quantize(rumble, **{key: size}).fit)


def test_no_size_gives_an_unstable_or_silent_filter():
    for bits in range(2, 14):
        try:
            sos = quantize(signal.cheby1(4, 1, 0.05, output="sos"), bits=bits).sos
        except SpecError:
            continue
        assert all(np.abs(np.roots(row[3:])).max() < 1 and row[:3].any() for row in sos)


def test_only_short_coefficients_are_kept_exactly():
    short = np.array([[1021, -77, 903, 16384, -20001, 9001]]) / 16384
    assert np.array_equal(keep_exactly(short, goal_for(short), Precision()).sos, short)
    assert keep_exactly(short, goal_for(short), Precision(bits=8)) is None
    assert keep_exactly(ELLIPTIC, goal_for(ELLIPTIC), Precision()) is None
