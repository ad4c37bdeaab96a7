import math

import pytest

from hwgen.dsp.least_length import least_length


@pytest.mark.parametrize("guess", [0, 30, 77, 5000])
@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize(("odd", "even"), [(77, 90), (91, 76), (3, 2), (199, 400), (401, 400)])
@pytest.mark.parametrize("is_smooth", [True, False])
def test_equals_a_scan(guess, step, odd, even, is_smooth):
    def usage_at(length):
        lack = (odd if length % 2 else even) - length
        return math.exp(lack / 20) if is_smooth else 0.5 + (lack > 0)

    lengths = range(1 + step, 200, step)
    expected = next((length for length in lengths if usage_at(length) <= 1), None)
    assert least_length(usage_at, lengths, guess) == expected


def test_patience_finds_a_lucky_length():
    def usage_at(length):
        return 0.9 if length >= 50 or length in (43, 36) else 1.1

    assert least_length(usage_at, range(2, 100), 50, patience=8) == 36
