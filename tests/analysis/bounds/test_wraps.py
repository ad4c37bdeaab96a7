"""Words that wrap by design, on moving averages."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from hwgen.analysis.bounds.propagation import Unbounded
from hwgen.analysis.bounds.wordlength import Accuracy, size_words
from hwgen.analysis.measure.limit_cycles import provably_reaches_zero
from hwgen.analysis.measure.noise import measure_noise, predict_noise
from hwgen.analysis.measure.varying import varying_worst_cases
from hwgen.analysis.measure.worst_case import memory
from hwgen.dsp.reference import FirReference
from hwgen.filters.common.fir_structures import delay_line
from hwgen.fixed.arithmetic import Rounding
from hwgen.graph.builder import GraphBuilder
from hwgen.model.golden import Model
from hwgen.verify.run import verify
from tests.verify.test_varying_cores import WORD, core_of


def integral(builder, source, gain=1):
    held = builder.delay("held")
    total = builder.wrap("total", builder.sum("more", [(held, gain), (source, 1)]))
    builder.close(held, total)
    return total


def comb(builder, source, length):
    return builder.sum("comb", [(source, 1), (delay_line(builder, source, length + 1)[-1], -1)])


def average(length, squared=False, comb_first=True, mode=Rounding.FLOOR):
    builder = GraphBuilder()
    x = builder.input(WORD)
    x = builder.round("short", builder.multiply("square", x, x)) if squared else x
    if comb_first:
        total = integral(builder, comb(builder, x, length))
    else:
        pruned = builder.round("pruned", integral(builder, x), mode)
        total = builder.wrap("window", comb(builder, pruned, length))
    return builder.finish(builder.sum("mean", [(total, Fraction(1, 1 << length.bit_length() - 1))]))


def node(sized, name):
    return next(i for i, each in enumerate(sized.graph.nodes) if each.name == name)


def test_a_long_average_has_the_range_of_its_window():
    sized = size_words(average(1024), Accuracy(output=WORD))
    assert sized.ranges[node(sized, "total")].codes(11) == (-2048 * 1024, 2047 * 1024)
    assert not sized.output_can_overflow
    assert provably_reaches_zero(sized)
    assert memory(sized) == 1024


@pytest.mark.parametrize("comb_first", [True, False])
def test_a_full_output_is_the_exact_sum(comb_first):
    sized = size_words(average(12, comb_first=comb_first), Accuracy(output=None))
    x = np.r_[np.full(200, 2047), np.full(40, -2048), np.random.default_rng(1).integers(-9, 9, 40)]
    assert sized.output.bits == 16
    assert Model(sized.graph).run(x, {}).tolist() == np.convolve(x, [1] * 12)[: len(x)].tolist()


def test_a_mean_square_takes_its_range_from_the_product():
    sized = size_words(average(16, squared=True), Accuracy(output=WORD))
    x = np.random.default_rng(1).integers(-2048, 2048, 2000)
    exact = np.convolve(x * x / 2048, np.ones(16) / 16)[: len(x)]
    assert 0.5 < abs(Model(sized.graph).run(x, {}) - exact).max() <= sized.error_bound_lsb <= 1
    assert memory(sized) >= 16


@pytest.mark.parametrize("comb_first", [True, False])
def test_an_average_verifies_and_predicts_its_noise(comb_first, quick_simulator, tmp_path):
    core = core_of(average(16, comb_first=comb_first), FirReference(np.full((1, 16), 1 / 16)))
    result = verify(core, samples=1500, simulator=quick_simulator, evidence=tmp_path)
    assert result.failures == ()
    assert 0.4 < result.worst_error_lsb <= core.error_bound_lsb <= 1
    predicted = predict_noise(core.compiled.sized)
    measured, _ = measure_noise(core.compiled.sized, predicted)
    assert measured.rms_lsb == pytest.approx(predicted.rms_lsb, rel=0.05)
    peaks = [core.model(x)[-1] for _, x, _ in varying_worst_cases(core.graph, core.memory, 1)]
    assert peaks == [2047, -2048]


def test_growth_that_nothing_cancels_is_refused():
    builder = GraphBuilder()
    x = builder.input(WORD)
    uneven = builder.sum("uneven", [(comb(builder, x, 9), 1), (x, 2.0**-40)])
    with pytest.raises(Unbounded, match="total grows without end"):
        size_words(builder.finish(integral(builder, uneven)), Accuracy(output=WORD))


def test_what_does_not_commute_with_the_modulus_is_refused():
    accuracy = Accuracy(output=WORD)
    with pytest.raises(Unbounded, match="all of it is read"):
        size_words(average(8, comb_first=False, mode=Rounding.TOWARD_ZERO), accuracy)
    builder = GraphBuilder()
    leaky = builder.finish(integral(builder, builder.input(WORD), gain=0.5))
    with pytest.raises(ValueError, match="needs a rounding"):
        size_words(leaky, replace(accuracy, output=None))
