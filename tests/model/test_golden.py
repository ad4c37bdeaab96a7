from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.model.golden import Model
from tests.graphs import interpret, random_inputs, sized_graphs


@given(sized_graphs(), st.integers(0, 40))
def test_equals_exact_fractions_in_blocks_of_any_size(case, split):
    graph = case[0].graph
    x, tuning = random_inputs(graph, 40, seed=split)
    model = Model(graph)
    y = [
        code
        for block in (slice(split), slice(split, None))
        for code in model.run(x[block], {name: codes[block] for name, codes in tuning.items()})
    ]
    expected = interpret(graph, x, tuning)[graph.output]
    assert [int(code) * graph.output_format.lsb for code in y] == list(expected)


@pytest.mark.parametrize("weight", [2**31 - 1, 2**32 + 1, 2**70 + 1])
def test_int64_never_wraps(weight):
    builder = GraphBuilder()
    x = builder.input(Format(bits=33, frac_bits=0))
    graph = builder.finish(builder.sum("y", [(x, weight), (builder.delay("x1", x), weight)]))
    y = Model(graph).run(np.array([-(2**32), -(2**32), 1]), {})
    assert y.tolist() == [-(2**32) * weight, -(2**33) * weight, (1 - 2**32) * weight]


def test_a_loop_with_no_rounding_is_refused():
    builder = GraphBuilder()
    x, state = builder.input(Format(bits=8, frac_bits=7)), builder.delay("state")
    y = builder.sum("y", [(x, 1), (state, Fraction(1, 2))])
    builder.close(state, y)
    with pytest.raises(ValueError, match="needs a rounding"):
        _ = builder.finish(y).frac_bits
