from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.analysis.measure.worst_case import impulse_responses, worst_case_inputs
from hwgen.graph.nodes import Round, Sum
from hwgen.model.golden import Model
from hwgen.verify.stimulus.edge_cases import edge_inputs
from hwgen.verify.stimulus.near_ties import cascade_inputs, knife_edge_inputs, tightrope_input
from hwgen.verify.stimulus.plan import Stimulus

TAPS = [1021, -30011, 250007, 700001, 410009, -90001, 5003]


def codes_of(graph, x, tuning):
    parts = {index: [] for index in range(len(graph.nodes))}
    Model(graph).run(x, tuning, lambda index, codes: parts[index].append(codes))
    return {index: np.concatenate(each) for index, each in parts.items()}


def test_every_adder_of_an_exact_fir_reaches_its_exact_extremes():
    core = hwgen.from_taps(signal.firwin(43, 0.4), bits=12, rounding="half_even")
    graph, port = core.compiled.circuit.graph, core.input
    cases = worst_case_inputs(core.compiled.sized, 20_000, graph)
    seen = codes_of(graph, np.concatenate([x for _, x, _ in cases]), {})
    responses = codes_of(graph, np.eye(1, core.memory, dtype=np.int64)[0], {})
    adders = [i for i, node in enumerate(graph.nodes) if isinstance(node, Sum)]
    assert adders
    for index in adders:
        ends = responses[index] * port.min_code, responses[index] * port.max_code
        assert seen[index].min() == np.minimum(*ends).sum()
        assert seen[index].max() == np.maximum(*ends).sum()


def test_every_adder_of_a_truncating_fir_gets_its_worst_input(gallery):
    core = gallery("fir_lowpass")
    graph, port = core.compiled.circuit.graph, core.input
    x = np.concatenate([x for _, x, _ in worst_case_inputs(core.compiled.sized, 20_000, graph)])
    adders = [i for i, node in enumerate(graph.nodes) if isinstance(node, Sum)]
    # An impulse this tall leaves nothing to truncate.
    tall = codes_of(graph, np.eye(1, core.memory, dtype=np.int64)[0] << 30, {})
    for index in adders:
        response = np.round(tall[index] / 2**30 * 2**20).astype(np.int64)
        ends, seen = (response * port.min_code, response * port.max_code), np.convolve(x, response)
        assert (seen.min(), seen.max()) == (np.minimum(*ends).sum(), np.maximum(*ends).sum())


def test_responses_in_floating_point_are_the_models(gallery):
    graph = gallery("farrow_cubic").compiled.circuit.graph
    nodes, held = range(graph.output - 1), {"delay": -1234}
    impulse = np.array([1 << 80, 0, 0, 0], object)
    tall = codes_of(graph, impulse, {"delay": np.full(4, held["delay"])})
    expected = np.array([tall[index].astype(float) / 2**80 for index in nodes])
    assert np.allclose(impulse_responses(graph, nodes, held, 4), expected, rtol=1e-12, atol=1e-12)


def test_a_slow_loop_is_pushed_until_it_needs_its_top_bit(gallery):
    core = gallery("biquad_rumble")
    circuit = core.compiled.circuit
    bursts = (burst.x for burst in Stimulus(core, 20_000, 1) if "worst case" in burst.label)
    index = [node.name for node in circuit.graph.nodes].index("s2_outer_next")
    seen = codes_of(circuit.graph, np.concatenate(list(bursts)), {})[index]
    assert min(seen.max(), -seen.min()) > 1 << circuit.widths[index] - 2


def test_no_resets_are_spent_on_the_roundings_of_taps(gallery):
    cases = knife_edge_inputs(gallery("fir_lowpass").compiled.sized, 4)
    assert [name for name, _, _ in cases] == ["y_rounded"] * 8


def test_a_tip_of_the_deepest_product_reaches_the_output(gallery):
    core = gallery("farrow_cubic")
    graph = core.graph
    index = [node.name for node in graph.nodes].index("rounded3")
    node = graph.nodes[index]
    cases = [case for case in cascade_inputs(core.compiled.sized) if case[0] == node.name]
    for (_, x, tuning), sign in zip(cases, (-1, 1), strict=True):
        # A fault far below the last bit that the rounding keeps.
        bias = sign * Fraction(16, 1 << graph.frac_bits[node.source])
        faulty = Model(graph.with_nodes({index: replace(node, bias=bias)}))
        assert np.count_nonzero(faulty.run(x, tuning) != Model(graph).run(x, tuning)) >= 8


@pytest.mark.parametrize("room", [1, 100, 5000])
def test_the_sequences_keep_to_their_room(gallery, room):
    sized = gallery("biquad_elliptic").compiled.sized
    for cases in (worst_case_inputs, edge_inputs):
        assert sum(len(x) for _, x, _ in cases(sized, room)) <= room


def test_ties_of_both_signs_and_parities_are_hit():
    core = hwgen.from_taps(TAPS, frac_bits=20, rounding="half_even")
    cases = edge_inputs(core.compiled.sized, 20_000)
    sums = {int(np.convolve(x, TAPS)[len(x) - 1]) for _, x, _ in cases}
    half = 1 << 19
    assert {result * 2 * half + half for result in (2, 3, -3, -4)} <= sums
    assert {-7 * half + (1 << bit) for bit in range(19)} <= sums


def test_the_limits_of_the_output_are_hit_from_both_sides(gallery_core):
    graph, output = gallery_core.graph, gallery_core.output
    if not graph.is_plain:
        pytest.skip("exact values are aimed at only in a time-invariant graph")
    (unlimited,) = graph.nodes[graph.output].sources
    cases = edge_inputs(gallery_core.compiled.sized, 20_000)
    reached = {int(codes_of(graph, x, tuning)[unlimited][-1]) for _, x, tuning in cases}
    limits = {output.min_code - 1, output.min_code, output.max_code, output.max_code + 1}
    assert (limits <= reached) == gallery_core.compiled.sized.output_can_overflow


def test_a_knife_edge_stays_beside_a_tie():
    core = hwgen.from_taps(TAPS, frac_bits=20, rounding="half_even")
    cases = list(knife_edge_inputs(core.compiled.sized, 2))
    assert len(cases) == 4
    for _, x, _ in cases:
        rests = np.convolve(x, TAPS)[: len(x)] % (1 << 20)
        assert np.abs(rests - (1 << 19)).max() < 1 << 10


@pytest.mark.parametrize(
    "keys",
    [
        {"input_bits": 2},
        {"input_bits": 64},
        {"input_bits": 48, "output_bits": 8},
        {"input_bits": 8, "output_bits": 40},
        {"rounding": "toward_zero", "overflow": "wrap"},
    ],
    ids=str,
)
def test_the_stimulus_fits_unusual_formats(keys):
    sos = [[0.2, 0.4, 0.2, 1, -0.4, 0.2]]
    for core in (
        hwgen.from_taps(TAPS, **keys),
        hwgen.from_taps([0.3], **keys),
        hwgen.from_sos(sos, **keys),
    ):
        x = [code for burst in Stimulus(core, 2000, 1) for code in burst.x.tolist()]
        assert (min(x), max(x)) == (core.input.min_code, core.input.max_code)


def test_the_tightrope_stays_near_the_edges_that_noise_seldom_meets(gallery):
    core = gallery("biquad_elliptic")
    graph, seen = core.graph, codes_of(core.graph, *tightrope_input(core.compiled.sized, 1000))
    rounds = [index for index in graph.loop_of if isinstance(graph.nodes[index], Round)]
    is_near = []
    for index in rounds:
        source = graph.nodes[index].source
        step = 1 << graph.frac_bits[source] - graph.frac_bits[index]
        is_near.append((seen[source] + step // 1024) % step < step // 512)
    # Noise is this near to a given edge on one sample in 512.
    assert np.any(is_near, axis=0).mean() > 30 * len(rounds) / 512
