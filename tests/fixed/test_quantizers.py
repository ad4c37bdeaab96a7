from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwgen import csd
from hwgen.fixed.digits import digit_count
from hwgen.fixed.quantizers import binary_point, to_bits, to_digits, to_frac_bits, word_of


@given(st.integers(-(2**80), 2**80))
def test_csd_is_canonical(value):
    digits = csd(value)
    assert sum(digit << place for place, digit in enumerate(digits)) == value
    assert set(digits) <= {-1, 0, 1}
    assert not any(low and high for low, high in pairwise(digits))
    assert digit_count(value) == sum(map(abs, digits))


def test_csd_adders_of_all_odd_twelve_bit_constants():
    # Gustafsson et al. (2006) count 7737.
    assert sum(sum(map(abs, csd(value))) - 1 for value in range(1, 4096, 2)) == 7737


@pytest.mark.parametrize("digits", [1, 2, 3])
@given(st.floats(-2, 2))
def test_to_digits_is_the_nearest_of_an_exhaustive_list(digits, value):
    allowed = [code / 256 for code in range(-1024, 1025) if sum(map(abs, csd(code))) <= digits]
    chosen = to_digits(value, digits, frac_bits=8)
    assert chosen in allowed
    assert abs(chosen - value) == min(abs(other - value) for other in allowed)


def test_the_binary_point_is_the_finest_that_fits():
    assert binary_point([-1.0, 0.5], 8) == 7
    assert binary_point([1.0], 8) == 6
    assert binary_point([0.999], 8) == 6
    assert binary_point([0.001, 0.002], 8) == 15
    assert binary_point([1000], 4) == -8


def test_rounding_to_a_word():
    assert to_frac_bits(0.3, 4) == 5 / 16
    assert to_bits([0.3, -0.7], 4) == [2 / 8, -6 / 8]
    assert word_of([2 / 8, -6 / 8, 0]) == (3, 2)
