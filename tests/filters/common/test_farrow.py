import numpy as np
import pytest

from hwgen.filters.common.farrow import farrow
from hwgen.filters.delay.farrow.lagrange import lagrange
from hwgen.fixed.format import Format
from hwgen.graph.nodes import Multiply
from hwgen.model.golden import Model

INTEGERS, DELAY = Format(bits=8, frac_bits=0), Format(bits=4, frac_bits=4)
DELAY_CODES = np.random.default_rng(0).integers(-8, 8, 60)


def run(subfilters, x):
    graph = farrow(subfilters, INTEGERS, "delay", DELAY)
    return Model(graph).run(x, {"delay": DELAY_CODES}) * 2.0 ** -graph.frac_bits[graph.output]


@pytest.mark.parametrize(
    "subfilters",
    [
        [[1, 5, 1], [3, 0, -3], [2, -4, 2]],
        [[1, 2, 3, 4], [0, 0, 0, 0], [7, 0, 1, -7]],
        [[1, 1], [1, -1], [0, 0]],
    ],
)
def test_equals_the_sum_of_its_subfilters(subfilters):
    x = np.random.default_rng(1).integers(-128, 128, 60)
    parts = [np.convolve(x, row)[:60] * (DELAY_CODES / 16) ** k for k, row in enumerate(subfilters)]
    assert np.array_equal(run(subfilters, x), sum(parts))


@pytest.mark.parametrize("degree", [1, 2])
def test_a_larger_delay_is_later_and_acts_on_its_own_sample(degree):
    n = np.arange(60)
    y = run(lagrange(degree).tolist(), n)
    assert np.array_equal(y[degree:], (n - degree / 2 - DELAY_CODES / 16)[degree:])


def test_pre_adders_are_shared_and_zero_subfilters_are_dropped():
    rows = [[1, 3, 3, 1], [5, 7, -7, -5], [9, 11, 11, 9], [13, 15, -15, -13], [0, 0, 0, 0]]
    nodes = farrow(rows, INTEGERS, "delay", DELAY).nodes
    assert sum(node.name.startswith("pair") for node in nodes) == 4
    assert sum(isinstance(node, Multiply) for node in nodes) == 3
