import numpy as np
import pytest

from hwgen.filters.common.fir_structures import direct_fir, transposed_fir
from hwgen.fixed.format import Format
from hwgen.graph.nodes import Delay, Round, Sum
from hwgen.model.golden import Model

INTEGERS = Format(bits=8, frac_bits=0)
TAPS = [[1], [-1], [0, 0, 1], [1, 2, 4, -7], [3, 0, -5, 0, 3], [3, 5, -5, -3], [0, 6, 6, 0, 0]]


@pytest.mark.parametrize("structure", [direct_fir, transposed_fir])
@pytest.mark.parametrize("taps", TAPS)
def test_equals_convolution_and_zero_taps_cost_nothing(structure, taps):
    graph = structure(taps, INTEGERS)
    x = np.random.default_rng(0).integers(-128, 128, 50)
    y = Model(graph).run(x, {}) * 2.0 ** -graph.frac_bits[graph.output]
    assert np.array_equal(y, np.convolve(x, taps)[:50])
    sums = [node for node in graph.nodes if isinstance(node, Sum)]
    assert sum(len(node.terms) - 1 for node in sums) == np.count_nonzero(taps) - 1
    assert sum(isinstance(node, Delay) for node in graph.nodes) == np.flatnonzero(taps)[-1]
    assert not any(isinstance(node, Round) for node in graph.nodes)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_direct_form_multiplies_once_for_each_pair(sign):
    graph = direct_fir([3, 11, 27, sign * 27, sign * 11, sign * 3], INTEGERS)
    assert [term.coefficient for term in graph.nodes[graph.output].terms] == [3, 11, 27]
