import numpy as np
import pytest

from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.quantize.taps import round_taps, unit_gain_frac_bits
from hwgen.fixed.quantizers import word_of


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("max_digits", [None, 1, 2])
def test_rounding_keeps_symmetry_and_the_word(sign, max_digits):
    rng = np.random.default_rng(0)
    for _ in range(40):
        # Eighths lie on ties at these sizes, where noise could part a pair.
        half = rng.integers(1, 64, 5) * rng.choice([-1, 1], 5) / 8
        noisy = np.append(half, sign * half[::-1]) * (1 + 3e-16 * rng.normal(size=10))
        taps = round_taps(np.append([0, 0], noisy), Precision(bits=5, max_digits=max_digits))
        assert not taps[:2].any()
        assert np.array_equal(taps[2:], sign * taps[:1:-1])
        assert word_of(taps)[0] <= 5


@pytest.mark.parametrize(
    ("codes", "frac_bits"), [([1, 1, 1], 2), ([-1], 0), ([1, 2, 1], 2), ([1, -1], 1), ([32767], 15)]
)
def test_the_binary_point_brings_the_peak_gain_to_at_most_one(codes, frac_bits):
    assert unit_gain_frac_bits(codes) == frac_bits
