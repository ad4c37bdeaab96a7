import numpy as np
import pytest
from scipy import signal

from hwgen.analysis.bounds.wordlength import Accuracy, size_words
from hwgen.backend.lower.lowering import lower
from hwgen.backend.lower.products import Multipliers
from hwgen.filters.wdf.adaptors import allpass_section
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.model.golden import Model

WORD = Format(bits=16, frac_bits=15)


@pytest.mark.parametrize("truncates", [False, True])
@pytest.mark.parametrize(
    ("section", "adders"),
    [
        ((7 / 8,), 0),
        ((3 / 8,), 1),
        ((-1 / 2,), 0),
        ((-21 / 32,), 2),
        ((-25 / 32, 29 / 32), 2),
        ((-3 / 8, 0), 1),
        ((0, -3 / 4), 0),
    ],
)
def test_each_form_is_the_all_pass_with_three_adders_an_adaptor(section, adders, truncates):
    builder = GraphBuilder()
    y = allpass_section(builder, "s", builder.input(WORD), section, magnitude_truncation=truncates)
    sized = size_words(builder.finish(y), Accuracy(output=WORD))
    a = [1, *(g * (section[0] - 1) for g in section[1:]), -section[0]]
    x = np.random.default_rng(1).integers(-8000, 8000, 300)
    error = Model(sized.graph).run(x, {}) - signal.lfilter(a[::-1], a, x)
    assert abs(error).max() <= sized.error_bound_lsb <= 1
    lowered = lower(sized, Multipliers("shift_add"))
    assert lowered.structural_adders == 3 * np.count_nonzero(section)
    assert lowered.adders - lowered.structural_adders == adders
