from decimal import Decimal

import numpy as np
import pytest
from scipy.signal import firwin, freqz, lfilter

import hwgen
from hwgen.filters.step_adaptive.design import Schedule, svd_dft
from hwgen.filters.step_adaptive.kind import KIND
from hwgen.spec.read import parse_spec
from hwgen.support.errors import SpecError
from hwgen.verify.run import simulate

PAPER = {"order": 50, "steady_cutoff": 0.1, "step_cutoff": 0.6}
SMALL = {"order": 9, "steady_cutoff": 0.2, "step_cutoff": 0.7, "exponent": 2}
# Orlowski's table 2, which has two decimals, with the third from floating point.
DEFORMATIONS = {
    None: (0.214, 0.374),
    1: (0.069, 0.333),
    10: (0.173, 0.353),
    50: (0.279, 0.394),
    100: (0.328, 0.424),
}


def load(design, **keys):
    return hwgen.load({"kind": "step_adaptive", "design": design}, **keys)


def realise(design, **tables):
    keys = {"kind": "step_adaptive", "design": design, **tables}
    return KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test"))


def small_filter(x, starts):
    """With firwin's taps, for schedules that start at these samples."""
    cutoffs = np.full(len(x) + 10, 0.2)
    for start in starts:
        cutoffs[start : start + 10] = 0.2 + 0.5 * np.sin(np.pi * np.arange(10) / 9) ** 2
    return np.array([lfilter(firwin(10, cutoffs[k]), 1, x)[k] for k in range(len(x))])


def deformations(y):
    step = np.arange(110) >= 30
    references = lfilter(firwin(51, 0.6), 1, step), np.arange(110) >= 55
    return [np.linalg.norm(y - reference) for reference in references]


@pytest.mark.parametrize("exponent", DEFORMATIONS)
def test_gives_the_published_shape_deformation(exponent):
    result = realise(PAPER | ({"exponent": exponent} if exponent else {}))
    y, _ = result.reference.run(1.0 * (np.arange(110) >= 30), {})
    assert deformations(y) == pytest.approx(DEFORMATIONS[exponent], abs=0.001)
    reported = [check.value for check in result.checks if check.name.startswith("deformation")]
    assert reported == pytest.approx(deformations(y))
    assert all(check.met for check in result.checks)


def test_the_verilog_gives_it_too():
    core = load(PAPER, bits=12, input_bits=12, multipliers="dsp")
    y = simulate(core, 1500 * (np.arange(110) >= 30)) / 1500
    assert deformations(y) == pytest.approx(DEFORMATIONS[None], abs=0.005)


@pytest.mark.parametrize("order", [2, 9, 20])
@pytest.mark.parametrize("size", [{}, {"bits": 7}])
def test_each_set_is_near_firwin_and_passes_a_constant(order, size):
    result = realise(SMALL | {"order": order}, coefficients=size)
    taps = np.array(result.realised.as_json()["tap_sets"])[result.realised.as_json()["schedule"]]
    cutoffs = 0.2 + 0.5 * np.sin(np.pi * np.arange(order + 1) / order) ** 2
    wanted = np.array([firwin(order + 1, cutoff) for cutoff in cutoffs])
    assert abs(taps - wanted).max() <= (2**-6 if size else 10 ** (0.01 / 20) - 1)
    assert (taps.sum(axis=1) == 1).all()
    assert (taps == taps[:, ::-1]).all()
    assert result.coefficient_bits <= size.get("bits", 20)


@pytest.mark.parametrize("rule", ["restart", "ignore"])
def test_a_second_step_follows_the_rule(rule):
    core = load(SMALL | {"second_step": rule}, output_bits=18, output_frac_bits=15)
    for gap in (1, 3, 9, 10, 11):
        x = np.repeat([0, 12000, -9000], [2, gap, 14])
        starts = [2, 2 + gap] if rule == "restart" or gap > 9 else [2]
        assert abs(core.model(x) - small_filter(x, starts)).max() < 4
    # In blocks, and in the arithmetic of wide words.
    values, state, blocks = np.array([Decimal(int(v)) / 32768 for v in x]), None, []
    for block in np.array_split(values, 7):
        y, state = core.reference.run(block, {}, state)
        blocks.append(y.astype(float))
    assert abs(np.concatenate(blocks) * 32768 - core.model(x)).max() <= 1


def test_only_a_jump_of_more_than_the_threshold_counts():
    core = load(SMALL)
    for height in (8192, 8193, -8192, -8193):
        x = np.repeat([0, height], [1, 12])
        assert abs(core.model(x) - small_filter(x, [1] * (abs(height) > 8192))).max() < 3


def test_svd_dft_approaches_the_bode_plot_of_a_fixed_filter():
    taps, frequencies = firwin(21, 0.4), np.linspace(0, 1, 101)
    response = freqz(taps, worN=np.pi * frequencies)[1]
    errors = []
    for samples in (40, 160, 640):
        magnitude, phase = svd_dft(Schedule.fixed(taps).operator(samples, 5), frequencies)
        errors.append(abs(magnitude**2 - abs(response) ** 2).max())
    assert errors[0] > 3.5 * errors[1] > 3.5**2 * errors[2]
    assert errors[2] < 0.02
    assert phase[:35] == pytest.approx(-10 * np.pi * frequencies[:35], abs=0.01)


def test_the_operator_is_the_filter():
    result, x = realise(SMALL), np.repeat([0.1, 0.9], [6, 20])
    operator = result.realised.operator(26, 6)
    assert operator @ x == pytest.approx(small_filter(x, [6]), abs=3e-4)


@pytest.mark.parametrize(
    ("design", "tables", "key"),
    [
        ({"step_cutoff": 0.2}, {}, "design.step_cutoff"),
        ({"tuning": "ffir"}, {}, "design.exponent"),
        ({"threshold": 1.9}, {"data": {"input_bits": 3}}, "design.threshold"),
        ({}, {"coefficients": {"max_digits": 2}}, "coefficients.max_digits"),
        ({}, {"coefficients": {"frac_bits": 0}}, "coefficients"),
        ({"step_cutoff": 0.2001}, {"coefficients": {"bits": 4}}, "coefficients"),
    ],
)
def test_refuses(design, tables, key):
    with pytest.raises(SpecError, match=key):
        realise(SMALL | design, **tables)
