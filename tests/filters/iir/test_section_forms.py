import numpy as np
import pytest
from scipy import signal

from hwgen.filters.iir.biquad.sensitivity import worst_case_sensitivity
from hwgen.filters.iir.section_forms import DIRECT, Form, Section, difference_form, normal_form


def section_of(form, row):
    words = np.array([*form.taps_for(*row[:3]), 1, *form.feedback_for(*row[4:])])
    if form.gain_word is not None:
        words[:3] /= words[form.gain_word]
    return Section(form, tuple(words))


def random_row(rng):
    a2 = rng.uniform(-0.95, 0.95)
    row = np.array([*rng.normal(size=3), 1, (1 + a2) * rng.uniform(-0.95, 0.95), a2])
    return row if rng.integers(4) else row * [1, 1, 0, 1, 0.5, 0]


def forms_for(row):
    return DIRECT, difference_form(row), difference_form(row, unit_gain=True), normal_form(row)


def test_every_form_can_be_any_section():
    rng = np.random.default_rng(0)
    for row in (random_row(rng) for _ in range(200)):
        for form in forms_for(row):
            np.testing.assert_allclose(form.row(section_of(form, row).words), row, atol=1e-12)


def test_the_ls2_multipliers_of_a_chebyshev_filter():
    """LS2 is usually written with a = p1 / 2 and b = p2."""
    sos = signal.cheby1(4, 2, 0.05, output="sos")
    found = [np.multiply(difference_form(row).feedback_for(*row[4:]), (0.5, 1)) for row in sos]
    np.testing.assert_allclose(found, [(0.00263609, 0.07655892), (0.01125382, 0.03230016)], 2e-6)


def test_a_row_that_no_float_holds_is_refused():
    coupled = Form("coupled")
    assert coupled.exact_row([1, 0, 0, 1, 1 - 2**-20, 2**-20]) is not None
    assert coupled.exact_row([1, 0, 0, 1, 1 - 2**-30, 2**-30]) is None


def test_sensitivity_is_what_small_changes_give():
    rng = np.random.default_rng(1)

    def magnitude(form, words):
        return np.abs(signal.freqz_sos([form.row(words)], np.linspace(0, np.pi, 4001))[1])

    for row in (random_row(rng) for _ in range(10)):
        for form in forms_for(row):
            section = section_of(form, row)
            plain = magnitude(form, section.words)
            nudged = (section.words * (1 + 1e-7 * np.eye(6)[k]) for k in (0, 1, 2, 4, 5))
            change = sum(np.abs(magnitude(form, words) - plain) for words in nudged) / 1e-7
            expected = change.max() / plain.max()
            assert worst_case_sensitivity([section]) == pytest.approx(expected, rel=0.01)


def test_ls1b_is_about_a_hundred_times_less_sensitive_than_its_pole():
    """With beta = 0.005 the pole is at 0.99."""
    ls1b = Section(Form("difference", is_first_order=True, gain_word=4), (0.5, 0, 1, 1, 0.01, 0))
    direct = Section(DIRECT, (2**-8, 2**-8, 0, 1, -0.99, 0))
    assert worst_case_sensitivity([direct]) == pytest.approx(99, rel=1e-3)
    assert worst_case_sensitivity([ls1b]) < 1
