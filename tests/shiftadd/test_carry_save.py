import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hwgen
from hwgen.fixed.digits import digit_count, odd_part
from hwgen.shiftadd.carry_save import carry_save_graph, cost_table
from hwgen.shiftadd.search import adder_graph
from hwgen.verify.run import simulate


def rows(*constants, redundant_input=False):
    form = "redundant" if redundant_input else "plain"
    return adder_graph(constants, carry_save=form).carry_save_adders


def csd_rows(constant):
    return max(digit_count(constant) - 2, 0)


def test_the_published_example():
    # Gustafsson and Wanhammar, in Digital Filters (InTech, 2011), chapter 10.
    assert (rows(693), csd_rows(693)) == (3, 4)


def test_every_constant_of_19_bits_takes_at_most_six():
    # The same chapter: at most 6, and on average just over 10% fewer than CSD.
    costs = cost_table(19)[1 : 1 << 19 : 2]
    assert costs.max() == 6
    assert 0.88 < costs.sum() / sum(map(csd_rows, range(1, 1 << 19, 2))) < 0.9
    for constant in np.random.default_rng(0).choice(np.flatnonzero(costs == 6), 100) * 2 + 1:
        assert rows(int(constant)) == 6


def test_a_carry_save_input_doubles_the_ordinary_count():
    # 683 and 14709 are the least constants that need four and five adders.
    assert [rows(c, redundant_input=True) for c in (3, 683, 14709)] == [2, 8, 10]


@given(st.lists(st.integers(-(2**64), 2**64) | st.integers(-5000, 5000), max_size=8))
def test_many_constants_cost_no_more_than_csd(constants):
    graph = carry_save_graph(constants)
    apart = sum(map(csd_rows, {odd_part(constant) for constant in constants}))
    assert graph.lower_bound <= graph.carry_save_adders <= apart


def test_constants_share_their_rows():
    assert rows(11, 43, 171) == 3 < rows(11) + rows(43) + rows(171)


@pytest.mark.parametrize("structure", ["transposed", "direct"])
def test_every_input_is_exact_with_one_carry_chain(structure):
    taps = [-3, 11, 0, -27, 693, -1, -128, 11]
    keys = {"input_bits": 8, "output_bits": "full", "structure": structure}
    core = hwgen.from_taps(taps, multipliers="carry_save", **keys)
    statements = [line for line in core.verilog().splitlines() if line.startswith("  wire")]
    assert sum(" + " in line or " - " in line for line in statements) == 1
    x = np.concatenate([np.arange(-128, 128), np.random.default_rng(0).choice([-128, 127], 2000)])
    assert np.array_equal(simulate(core, x), np.convolve(x, taps)[: len(x)])


def test_a_core_counts_its_rows():
    cost = hwgen.from_taps([693], output_bits="full", multipliers="carry_save").report["cost"]
    assert (cost["coefficient_adders"], cost["structural_adders"]) == (3, 1)
