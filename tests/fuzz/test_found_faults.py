"""Cases that the fuzzer found, kept whatever it draws next."""

import pytest

import hwgen
from tests.fuzz.oracles import check_verilog, stimulus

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
