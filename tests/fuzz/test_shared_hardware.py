"""Folded and interleaved hardware gives each channel the bits of the plain model."""

import tomllib

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hwgen.analysis.bounds.wordlength import Accuracy, size_words
from hwgen.backend.emit.verilog import emit_verilog
from hwgen.backend.lower.products import Multipliers
from hwgen.backend.pace import Pace
from hwgen.backend.pipeline import circuit_of
from hwgen.filters.registry import summaries
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.control import counter
from hwgen.graph.nodes import Delay
from hwgen.model.golden import Model
from tests.fuzz.oracles import check_verilog
from tests.graphs import graphs, random_inputs, sized_graphs
from tests.varying_graphs import varying_graphs

paces = st.builds(Pace, st.sampled_from([40, 13, 5, 3, 2, 1]), st.sampled_from([1, 1, 2, 3, 5, 16]))


def check_shared(sized, circuit, rounds=30):
    channels = circuit.pace.channels
    x, tuning = random_inputs(sized.graph, rounds * channels, seed=4)
    if sized.graph.rate.frame and channels > 1:
        tuning = {name: 0 * codes for name, codes in tuning.items()}  # they count from reset
    read = tuning | {n: tuning[n][::channels].repeat(channels) for n in sized.graph.pacing_ports}
    each = [
        Model(sized.graph).run(x[k::channels], {name: v[k::channels] for name, v in read.items()})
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


@pytest.mark.parametrize("kind", summaries())
@settings(max_examples=max(settings().max_examples // 20, 2), phases=[Phase.generate])
@given(data=st.data())
def test_any_kind_at_any_pace(root, gallery, kind, data):
    """A kind joins through its core of the gallery that has the shortest Verilog."""
    built = (path for path in root.glob("rtl/*/*.v") if path.stem == path.parent.name)
    specs = [path.with_suffix(".toml") for path in sorted(built, key=lambda p: p.stat().st_size)]
    names = [path.stem for path in specs if tomllib.loads(path.read_text())["kind"] == kind]
    assert names, f"rtl/ needs a core of the kind {kind}"
    # Hypothesis starts with the simplest of everything, so the kind shuffles the choices.
    random = np.random.default_rng([data.draw(st.integers(0, 2**32)), *kind.encode()])
    sized = gallery(names[0]).compiled.sized
    interval, channels = int(2 ** random.uniform(0, 7)), int(random.choice([1, 2, 3, 5, 7]))
    pace = Pace(interval, channels)
    style = Multipliers(random.choice(["dsp", "dsp", "dsp", "csd"]), "fast")
    rounds = 20 + sum(isinstance(node, Delay) for node in sized.graph.nodes)
    check_shared(sized, circuit_of(sized, style, 1, pace), rounds)


def test_a_line_that_stands_still_does_not_lose_its_newest_sample():
    """Its place in RAM is written again by the next step, long before the last sum is due."""
    builder = GraphBuilder()
    x = builder.input(Format(bits=8, frac_bits=0))
    line, enable = [x], counter(builder, "phase", 3).is_last
    for age in range(12):
        line.append(builder.delay(f"x{age}", line[-1], enable))
    word = builder.sum("taps", [(tap, 2 * age + 3) for age, tap in enumerate(line[1:])])
    for step in range(5):
        word = builder.sum(f"late{step}", [(word, 3), (x, 5)])
    graph = builder.finish(builder.round("y", word))
    sized = size_words(graph, Accuracy(output=None))
    circuit = circuit_of(sized, Multipliers("dsp", "fast"), 1, Pace(13))
    assert circuit.memories
    check_shared(sized, circuit)
