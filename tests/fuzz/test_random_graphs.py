from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from hwgen.backend.emit.verilog import emit_verilog
from hwgen.backend.lower.lowering import lower
from hwgen.backend.schedule.circuit import Circuit
from hwgen.cmodel.support import PORTABLE_MACRO
from tests.fuzz.oracles import check_models, check_verilog, stimulus
from tests.graphs import multipliers, sized_graphs
from tests.varying_graphs import varying_graphs


@given(
    case=sized_graphs(),
    search=multipliers,
    max_delay=st.sampled_from([1, 3, None]),
    portable=st.booleans(),
    most_written_out=st.sampled_from([400, 400, 0]),
    seed=st.integers(0, 99),
)
def test_models_and_verilog_agree(case, search, max_delay, portable, most_written_out, seed):
    sized = case[0]
    x, tuning = stimulus(sized.graph, seed)
    with patch("hwgen.cmodel.layout._MOST_WRITTEN_OUT", most_written_out):
        expected = check_models(sized, x, tuning, [f"-D{PORTABLE_MACRO}"] * portable)
    circuit = Circuit.of(lower(sized, search), max_delay)
    check_verilog(emit_verilog(circuit, "fuzzed"), "fuzzed", circuit, x, tuning, expected)


@given(
    case=sized_graphs(varying_graphs),
    search=multipliers,
    max_delay=st.sampled_from([1, 3, None]),
    most_written_out=st.sampled_from([400, 400, 0]),
)
def test_they_agree_on_graphs_that_vary(case, search, max_delay, most_written_out):
    sized = case[0]
    x, tuning = stimulus(sized.graph, 1)
    with patch("hwgen.cmodel.layout._MOST_WRITTEN_OUT", most_written_out):
        expected = check_models(sized, x, tuning)
    circuit = Circuit.of(lower(sized, search), max_delay)
    check_verilog(emit_verilog(circuit, "fuzzed"), "fuzzed", circuit, x, tuning, expected)
