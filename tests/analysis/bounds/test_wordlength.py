import numpy as np
import pytest
from hypothesis import given
from scipy import signal

import hwgen
from hwgen.analysis.bounds.interval import Interval
from hwgen.fixed.arithmetic import Overflow, Rounding
from hwgen.graph.nodes import Sum
from hwgen.model.golden import Model
from tests.graphs import interpret, random_inputs, sized_graphs

SOS = signal.cheby1(4, 1, 0.05, output="sos")


@given(sized_graphs())
def test_ranges_and_the_error_bound_hold(case):
    sized, accuracy = case
    graph = sized.graph
    x, tuning = random_inputs(graph, 60, seed=1)
    actual, exact = interpret(graph, x, tuning), interpret(graph, x, tuning, exact=True)
    for index, values in enumerate(actual):
        assert Interval(min(values), max(values)) in sized.ranges[index]
    if accuracy.overflow is Overflow.SATURATE:
        pairs = zip(actual[graph.output], exact[graph.output], strict=True)
        assert max(abs(a - b) for a, b in pairs) / sized.output.lsb <= sized.error_bound_lsb
    if accuracy.internal_frac_bits is None and graph.loop_of:
        assert sized.error_bound_lsb <= accuracy.max_error_lsb


def test_worst_case_inputs_come_near_every_proved_range(gallery):
    core = gallery("biquad_elliptic")
    peaks = {}

    def note(index, codes):
        peaks[index] = max(peaks.get(index, 0), int(np.abs(codes).max()))

    for _, x, tuning in core.worst_case_inputs(100_000):
        Model(core.graph).run(x, tuning, note)
    for index, node in enumerate(core.graph.nodes):
        if isinstance(node, Sum):
            low, high = core.compiled.sized.ranges[index].codes(core.graph.frac_bits[index])
            assert 0.98 <= peaks[index] / max(-low, high) <= 1


@pytest.mark.parametrize("rounding", Rounding)
def test_every_rounding_keeps_one_lsb_and_ends_in_silence(rounding):
    core = hwgen.from_sos(SOS, rounding=rounding.value)
    x = np.concatenate([np.random.default_rng(1).integers(-32768, 32768, 5000), [0] * 3000])
    y = core.model(x)
    exact = np.clip(signal.sosfilt(core.report["realised"]["sos"], x), -32768, 32767)
    assert np.abs(y - exact).max() <= core.error_bound_lsb <= 1
    assert not y[-500:].any()


def test_a_looser_limit_buys_shorter_words_and_silence_stays_silent():
    tight, loose = (hwgen.from_sos(SOS, max_error_lsb=limit) for limit in (0.6, 40))
    assert loose.report["cost"]["register_bits"] < tight.report["cost"]["register_bits"]
    assert not loose.model([0] * 100).any()


def test_a_fixed_width_wins_and_the_miss_is_reported():
    report = hwgen.from_sos(SOS, internal_frac_bits=15).report
    assert not report["spec_met"]
    assert report["checks"]["max_error_lsb"]["margin"] < -1


@pytest.mark.parametrize("keys", [{"max_error_lsb": 0.5}, {"output_bits": "full"}])
def test_feedback_cannot_be_exact(keys):
    with pytest.raises(hwgen.SpecError, match="recursive filter"):
        hwgen.from_sos(SOS, **keys)
