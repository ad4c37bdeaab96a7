from fractions import Fraction

import numpy as np
import pytest

from hwgen.dsp.check import Checks
from hwgen.dsp.quantize.precision import Precision
from hwgen.filters.delay.farrow.lagrange import lagrange
from hwgen.filters.delay.farrow_rounding import quantize_subfilters
from hwgen.fixed.digits import digit_count
from hwgen.fixed.quantizers import word_of


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5, 8, 15, 24])
@pytest.mark.parametrize("bits", [5, 8, 16, 53])
@pytest.mark.parametrize("max_digits", [None, 1, 3])
def test_a_rounded_lagrange_filter_passes_a_constant(degree, bits, max_digits):
    ideal, precision = lagrange(degree), Precision(bits=bits, max_digits=max_digits)
    rows = quantize_subfilters(ideal, precision, lambda _: Checks(()), exact_dc=True).subfilters
    assert [sum(map(Fraction, row)) for row in rows] == [1] + [0] * degree
    for power, row in enumerate(rows):
        assert np.array_equal(row, (-1) ** power * row[::-1])
    assert word_of(rows.ravel())[0] <= bits
    if max_digits:
        assert max(digit_count(Fraction(value).numerator) for value in rows.flat) <= max_digits
    else:
        step = 2.0 ** -precision.frac_bits_for(ideal.ravel())
        assert np.abs(rows - ideal).max() <= 2 * step
