from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from hwgen.filters.iir.biquad.structure import DIRECT_STRUCTURES, cascade
from hwgen.filters.iir.section_forms import DIRECT, Form, Section
from hwgen.fixed.format import Format
from hwgen.graph.nodes import Delay, Input, Round, Sum

INPUT = Format(bits=16, frac_bits=15)


def direct(sos):
    return [Section(DIRECT, tuple(row)) for row in sos]


def run_exactly(graph, samples):
    values, outputs = [Fraction(0)] * len(graph.nodes), []
    for sample in samples:
        before, values = values, []
        for node in graph.nodes:
            match node:
                case Input():
                    values.append(sample)
                case Sum():
                    values.append(sum(values[source] * weight for source, weight in node.terms))
                case Delay():
                    values.append(before[node.source])
                case Round():
                    values.append(values[node.source])
        outputs.append(values[graph.output])
    return outputs


def difference_equations(sos, samples):
    for row in sos:
        b0, b1, b2, _, a1, a2 = map(Fraction, row)
        x, y = [0, 0, *samples], [0, 0]
        for n in range(2, len(x)):
            y.append(b0 * x[n] + b1 * x[n - 1] + b2 * x[n - 2] - a1 * y[-1] - a2 * y[-2])
        samples = y[2:]
    return samples


@pytest.mark.parametrize("form", DIRECT_STRUCTURES)
def test_random_cascades_compute_their_difference_equations(form):
    rng = np.random.default_rng(0)
    for _ in range(150):
        sos = rng.choice([0, 0, 0, 1, -1, 0.5, 0.375, -0.375, 0.75], (rng.integers(1, 4), 6))
        sos[:, 3] = 1
        sos[~sos[:, :3].any(axis=1), 2] = 1
        samples = [Fraction(int(value)) for value in rng.integers(-99, 99, 12)]
        graph = cascade(direct(sos.tolist()), form, INPUT)
        assert run_exactly(graph, samples) == difference_equations(sos.tolist(), samples)
        for loop in set(graph.loop_of.values()):
            assert sum(isinstance(graph.nodes[index], Round) for index in loop) == 1


@pytest.mark.parametrize(("form", "delays"), [("direct_form_1", 8), ("transposed_form_2", 6)])
def test_delays_are_shared(form, delays):
    graph = cascade(direct([[1, 2, 1, 1, -0.5, 0.25]] * 3), form, INPUT)
    assert sum(isinstance(node, Delay) for node in graph.nodes) == delays


def test_a_symmetric_numerator_has_one_product():
    graph = cascade(direct([[0.375, 0.75, 0.375, 1, -0.5, 0.25]]), "direct_form_1", INPUT)
    weights = [t.coefficient for node in graph.nodes if isinstance(node, Sum) for t in node.terms]
    assert sum(abs(weight.numerator) == 3 for weight in weights) == 1


DIFFERENCES = [Form("difference", side, first) for side in (1, -1) for first in (False, True)]
FORMS = {
    "state_variable": DIFFERENCES,
    "mixed": [DIRECT, *DIFFERENCES],
    "low_sensitivity": [*DIFFERENCES, *(replace(form, gain_word=4) for form in DIFFERENCES)],
    "state_space": [Form("coupled", gain_word=5), Form("real_poles"), DIRECT],
}


@pytest.mark.parametrize("structure", FORMS)
def test_every_form_computes_the_row_that_it_states(structure):
    rng = np.random.default_rng(1)
    for _ in range(150):
        sections = []
        for form in rng.choice(FORMS[structure], rng.integers(1, 4)):
            taps = rng.choice([0, 0, 1, -1, 4, 0.375, -0.375, 0.75], 3)
            taps[1] *= not form.is_first_order
            taps[0] += not taps.any()
            feedback = rng.choice([1, 0.5, 0.375, 0.75, 3 / 1024, 1.25], 2)
            sections.append(Section(form, (*taps.tolist(), 1.0, *feedback.tolist())))
        sos = [section.form.exact_row(section.words) for section in sections]
        samples = [Fraction(int(value)) for value in rng.integers(-99, 99, 12)]
        graph = cascade(sections, structure, INPUT)
        assert run_exactly(graph, samples) == difference_equations(sos, samples)
        for loop in set(graph.loop_of.values()):
            assert any(isinstance(graph.nodes[index], Round) for index in loop)
