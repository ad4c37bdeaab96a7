import numpy as np
import pytest

from hwgen.dsp.iir.stability import has_margin, is_stable


def test_random_polynomials_agree_with_their_roots():
    rng = np.random.default_rng(0)
    for _ in range(200):
        poles = rng.uniform(0.3, 1.15, 3) * np.exp(1j * rng.uniform(0, np.pi, 3))
        a = np.poly([*poles, *poles.conj()]).real
        assert is_stable(a) == (np.abs(poles).max() < 1)


@pytest.mark.parametrize("a", [[1, -1], [1, 0, 1], [1, -1.5, 0.5], [1, 1, 1, 1, 1]])
def test_a_pole_on_the_circle_is_not_stable(a):
    assert not is_stable(a)


def test_stability_that_comes_from_a_rounded_decimal_has_no_margin():
    assert is_stable([1, -1.9, 0.9])
    assert not has_margin(-1.9, 0.9)
    assert has_margin(-1.9, 0.9001)
