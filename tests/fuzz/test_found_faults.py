"""Cases that the fuzzer found, kept whatever it draws next."""

import numpy as np
import pytest

import hwgen
from hwgen.filters.comb.cic.design import Cic
from tests.fuzz.oracles import check_verilog, stimulus
from tests.fuzz.whole_build import outcome_of

WRAPPED = {"input_bits": 63, "output_bits": 16, "output_frac_bits": 87, "overflow": "wrap"}
NARROW_PRODUCTS = {
    "of_signals": {"kind": "farrow", "coefficients": {"bits": 5}, "data": WRAPPED},
    "by_a_constant": {
        "kind": "fir",
        "design": {"taps": [693001, -5]},
        "data": {"output_bits": 6, "output_frac_bits": 35, "overflow": "wrap"},
        "hardware": {"multipliers": "dsp"},
    },
}


@pytest.mark.parametrize("case", NARROW_PRODUCTS)
def test_a_product_that_is_narrower_than_its_factors_lints_clean(case):
    core = hwgen.load({"design": {}, **NARROW_PRODUCTS[case]})
    x, tuning = stimulus(core.graph, 1)
    y = core.stream("numpy")(x, **tuning).tolist()
    assert len(set(y)) > 3
    check_verilog(core.verilog(), core.name, core.compiled.circuit, x, tuning, y)


RATIONAL = {"taps": [1, 3, 6, 8, 6, 3, 1], "interpolate": 2, "decimate": 3}
WHOLE_BUILDS = {
    "rational_channels": {"kind": "fir", "design": RATIONAL, "hardware": {"channels": 2}},
    "rising_rational_channels": {
        "kind": "fir",
        "design": RATIONAL | {"interpolate": 5},
        "hardware": {"channels": 3, "multipliers": "dsp", "clocks_per_sample": 7},
    },
    "rounding_merges_sets_of_taps": {
        "kind": "step_adaptive",
        "design": {"order": 9, "steady_cutoff": 0.15, "step_cutoff": 0.6, "tuning": "sinn"},
        "coefficients": {"bits": 7},
    },
    "recursion_on_more_than_64_bits": {
        "kind": "biquad",
        "design": {"sos": [[0.25, 0, 0, 1, -0.75, 0]]},
        "data": {"input_bits": 65, "output_bits": 12},
    },
    "change_of_rate_with_no_sum": {
        "kind": "cic",
        "design": {"interpolate": 3, "order": 1},
    },
}


@pytest.mark.parametrize("case", WHOLE_BUILDS)
def test_it_builds_and_verifies(case, tmp_path):
    assert outcome_of(WHOLE_BUILDS[case], tmp_path) == "verified"


def test_the_taps_of_a_cic_may_count_beyond_64_bits():
    cic, expected = Cic(factor=256, order=10, delay=1, is_rising=False), np.ones(1)
    for _ in range(cic.order):
        expected = np.convolve(expected, np.full(256, 1 / 256))
    assert cic.taps(np.ones(1)) == pytest.approx(expected, rel=1e-9, abs=0)
