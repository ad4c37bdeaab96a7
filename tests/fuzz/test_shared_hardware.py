"""Folded and interleaved hardware gives each channel the bits of the plain model."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hwgen.graph.model import Model
from hwgen.hdl.pace import Pace
from hwgen.hdl.products import Multipliers
from hwgen.hdl.sharing import circuit_of
from hwgen.hdl.verilog import emit_verilog
from tests.fuzz.oracles import check_verilog
from tests.graphs import graphs, random_inputs, sized_graphs
from tests.varying_graphs import varying_graphs

paces = st.builds(Pace, st.sampled_from([40, 13, 5, 3, 2, 1]), st.sampled_from([1, 1, 2, 3, 5, 16]))


def check_shared(sized, circuit, rounds=30):
    channels = circuit.pace.channels
    x, tuning = random_inputs(sized.graph, rounds * channels, seed=4)
    each = [
        Model(sized.graph).run(x[k::channels], {name: v[k::channels] for name, v in tuning.items()})
        for k in range(channels)
    ]
    expected = np.column_stack([y.astype(object) for y in each]).ravel().tolist()
    check_verilog(emit_verilog(circuit, "shared"), "shared", circuit, x, tuning, expected)


@given(
    case=sized_graphs(graphs) | sized_graphs(varying_graphs),
    style=st.sampled_from(["dsp", "dsp", "dsp", "shift_add", "carry_save"]),
    max_delay=st.sampled_from([1, 1, 3, None]),
    pace=paces,
)
def test_any_graph_at_any_pace(case, style, max_delay, pace):
    sized = case[0]
    check_shared(sized, circuit_of(sized, Multipliers(style, "fast"), max_delay, pace))
