import numpy as np
import pytest
from apytypes import APyFixed, OverflowMode, QuantizationMode
from hypothesis import given
from hypothesis import strategies as st

from hwgen.fixed.arithmetic import Overflow, Rounding, checked_codes, drop_bits, fit, to_code
from hwgen.fixed.format import Format, frac_bits_of, signed_bits

THEIR_ROUNDING = {
    Rounding.FLOOR: QuantizationMode.TRN,
    Rounding.TOWARD_ZERO: QuantizationMode.TRN_ZERO,
    Rounding.HALF_UP: QuantizationMode.RND,
    Rounding.HALF_AWAY: QuantizationMode.RND_INF,
    Rounding.HALF_EVEN: QuantizationMode.RND_CONV,
}
THEIR_OVERFLOW = {Overflow.SATURATE: OverflowMode.SAT, Overflow.WRAP: OverflowMode.WRAP}


def apytypes_cast(code, bits, dropped, kept_bits, rounding, overflow):
    value = APyFixed(code % (1 << bits), bits=bits, frac_bits=dropped)
    # In two steps, so that the rounding has room to carry.
    value = value.cast(bits=bits + 2, frac_bits=0, quantization=THEIR_ROUNDING[rounding])
    raw = value.cast(bits=kept_bits, frac_bits=0, overflow=THEIR_OVERFLOW[overflow]).to_bits()
    return raw - (raw >> (kept_bits - 1) << kept_bits)


@pytest.mark.parametrize("overflow", Overflow)
@pytest.mark.parametrize("rounding", Rounding)
class TestAgainstApytypes:
    @pytest.mark.parametrize("dtype", [np.int64, object])
    @pytest.mark.parametrize("dropped", [0, 1, 3, 7])
    def test_every_eight_bit_code(self, rounding, overflow, dropped, dtype):
        codes = np.arange(-128, 128).astype(dtype)
        ours = fit(drop_bits(codes, dropped, rounding), Format(bits=4, frac_bits=0), overflow)
        theirs = [apytypes_cast(int(code), 8, dropped, 4, rounding, overflow) for code in codes]
        assert ours.tolist() == theirs

    @given(data=st.data(), bits=st.integers(2, 200), kept=st.integers(1, 200))
    def test_any_width(self, rounding, overflow, data, bits, kept):
        dropped = data.draw(st.integers(0, bits - 1))
        code = data.draw(st.integers(-(1 << (bits - 1)), (1 << (bits - 1)) - 1))
        tie = (code >> dropped << dropped) | (1 << dropped >> 1)
        for value in (code, tie):
            ours = fit(
                drop_bits(value, dropped, rounding), Format(bits=kept, frac_bits=0), overflow
            )
            assert ours == apytypes_cast(value, bits, dropped, kept, rounding, overflow)


@pytest.mark.parametrize("frac_bits", [-5, 0, 7, 20])
def test_the_binary_point_may_lie_anywhere(frac_bits):
    format = Format(bits=8, frac_bits=frac_bits)
    assert format.max_code * format.lsb == float(APyFixed(127, bits=8, frac_bits=frac_bits))
    assert format.min_code * format.lsb == float(APyFixed(128, bits=8, frac_bits=frac_bits))


@given(st.floats(-1e6, 1e6), st.integers(-8, 80))
def test_to_code_rounds_once(value, frac_bits):
    from fractions import Fraction

    assert to_code(value, frac_bits) == round(Fraction(value) * Fraction(2) ** frac_bits)


def test_widths_and_binary_points():
    ranges = [(0, 0), (-1, 0), (-128, 127), (-128, 128), (-129, 0)]
    assert [signed_bits(*ends) for ends in ranges] == [1, 1, 8, 9, 9]
    assert [frac_bits_of(value) for value in (0.625, 12, -1, 2.0**-70)] == [3, -2, 0, 70]


def test_codes_beyond_int64_arrive_unchanged():
    codes = [2**63 + 1, -1, 3]
    assert checked_codes(codes, Format(bits=70, frac_bits=0), "x").tolist() == codes


@pytest.mark.parametrize(
    ("values", "error"),
    [([0.5], TypeError), ([np.nan], TypeError), (["1"], TypeError), ([128], ValueError)],
)
def test_what_is_no_code_is_refused(values, error):
    with pytest.raises(error, match="the input"):
        checked_codes(values, Format(bits=8, frac_bits=7), "the input")
