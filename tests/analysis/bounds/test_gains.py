from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.analysis.bounds.gains import peak_gains
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder


def all_pole(*denominator):
    builder = GraphBuilder()
    x = builder.input(Format(bits=16, frac_bits=15))
    delays = [builder.delay("y1")]
    for _ in denominator[1:]:
        delays.append(builder.delay("yn", delays[-1]))
    feedback = [(delay, -a) for delay, a in zip(delays, denominator, strict=True)]
    y = builder.round("y", builder.sum("acc", [(x, 1), *feedback]))
    builder.close(delays[0], y)
    return builder.finish(y)


def bound_of(graph, node):
    gains = peak_gains(graph)
    row = gains.rows[graph.input]
    return Fraction(gains.positive[row, node]) + Fraction(gains.negative[row, node])


@pytest.mark.parametrize("bits", [1, 4, 10, 14])
@pytest.mark.parametrize("sign", [1, -1])
def test_real_poles_against_the_closed_form(bits, sign):
    pole = sign * (1 - Fraction(1, 2**bits))
    for graph, exact in ((all_pole(-pole), 2**bits), (all_pole(-2 * pole, pole**2), 4**bits)):
        assert exact <= bound_of(graph, graph.output) <= exact * 1.0001


def test_the_bound_covers_a_tail_that_is_cut_early(monkeypatch):
    monkeypatch.setattr("hwgen.analysis.bounds.gains._TAIL_SHARE", 0.3)
    graph = all_pole(Fraction(-1023, 1024))
    assert 1024 <= bound_of(graph, graph.output) <= 2048


def test_a_cascade_against_scipy(gallery):
    core = gallery("biquad_elliptic")
    response = signal.sosfilt(core.report["realised"]["sos"], signal.unit_impulse(20000))
    (result,) = core.graph.nodes[core.graph.output].sources
    assert 1 <= bound_of(core.graph, result) / np.abs(response).sum() <= 1.00001


@pytest.mark.parametrize("pole", [1, 1 - Fraction(1, 2**30), Fraction(9, 8)])
def test_a_gain_that_cannot_be_bounded_is_refused(pole):
    with pytest.raises(hwgen.SpecError, match="too near the unit circle"):
        peak_gains(all_pole(-pole))
