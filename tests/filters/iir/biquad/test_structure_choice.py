import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.compiler.compile import compile_spec
from hwgen.filters.iir.biquad.structure_choice import STRUCTURES
from hwgen.fixed.digits import digit_count
from hwgen.support.errors import SpecError
from hwgen.verify.run import verify
from tests.filters.iir.biquad.test_kind import is_met, realise

RUMBLE = {"band": "highpass", "order": 4, "cutoff": 20 / 48000}
ELLIPTIC = {"passband": 4 / 24, "stopband": 5.5 / 24, "ripple_db": 0.1, "attenuation_db": 80}
NARROW = {"passband": 0.03, "stopband": 0.05, "ripple_db": 1, "attenuation_db": 35}
NEW_DATAPATHS = ["error_feedback", "state_variable", "low_sensitivity", "state_space"]


def compiled(design, **tables):
    return compile_spec({"kind": "biquad", "design": design, **tables}, "test")


def offered(result):
    return {name: each for each in (result, *result.alternatives) for name in each.graphs}


def coefficient_adders(core):
    return core.circuit.lowered.adders - core.circuit.lowered.structural_adders


@pytest.mark.parametrize("structure", NEW_DATAPATHS)
def test_the_verilog_of_each_form_is_the_filter(structure, tmp_path, quick_simulator):
    """A complex pair near z = 1, then a pair and a single pole near z = -1."""
    low = signal.ellip(2, 1, 30, 0.03, output="sos")
    high = signal.cheby2(3, 3, 0.9, output="sos")
    core = hwgen.load(
        {
            "kind": "biquad",
            "design": {"sos": np.vstack([low, high]).tolist()},
            "coefficients": {"effort": "fast", "tolerance_db": 0.1},
            "data": {"input_bits": 10},
            "hardware": {"structure": structure},
        }
    )
    assert core.report["spec_met"]
    assert verify(core, samples=1000, simulator=quick_simulator, evidence=tmp_path).passed


def test_poles_near_one_get_a_low_sensitivity_form_of_half_the_size():
    best = compiled(RUMBLE, data={"input_bits": 24})
    direct = next(core for core in best.rivals if core.structure == "direct_form_1")
    assert best.spec_met
    assert best.structure in ("low_sensitivity", "state_variable")
    assert best.cells < 0.6 * direct.cells
    assert best.realisation.sensitivity[best.structure] < 10
    assert direct.realisation.sensitivity["direct_form_1"] > 1e6


def test_error_feedback_shortens_the_state():
    def frac_bits(structure):
        core = compiled(RUMBLE, coefficients={"effort": "fast"}, hardware={"structure": structure})
        graph = core.sized.graph
        return graph.frac_bits[[node.name for node in graph.nodes].index("s1_y")]

    assert frac_bits("error_feedback") <= frac_bits("direct_form_1") - 15


def test_the_search_saves_more_than_40_percent_of_the_adders():
    plain = compiled(ELLIPTIC, hardware={"structure": "df1", "multipliers": "csd"})
    searched = compiled(ELLIPTIC)
    assert searched.spec_met
    assert coefficient_adders(searched) <= 0.5 * coefficient_adders(plain)


def test_only_adder_networks_are_searched_for():
    def sos(effort, multipliers):
        hardware = {"structure": "df1", "multipliers": multipliers}
        return realise(NARROW, effort, hardware=hardware).realised.as_json()

    assert sos("normal", "csd") == sos("normal", "dsp") == sos("fast", "shift_add")
    assert sos("normal", "shift_add") != sos("fast", "shift_add")


@pytest.mark.parametrize("size", [{"frac_bits": 10}, {"bits": 12}, {"max_digits": 4}])
def test_a_fixed_size_is_that_of_the_direct_forms(size):
    result = realise(NARROW, "normal", coefficients=size)
    assert is_met(result)
    assert not result.alternatives
    sos = np.array(result.realised.as_json()["sos"])
    if "max_digits" in size:
        assert max(digit_count(int(value * 2**200)) for value in sos.flat) <= 4
    else:
        assert not (sos[:, 4:] * 2**10 % 1).any()


def test_the_search_meets_a_digit_limit_that_rounding_misses():
    tables = {"coefficients": {"max_digits": 3}, "hardware": {"structure": "df1"}}
    with pytest.raises(SpecError, match="allow more digits"):
        realise(NARROW, "fast", **tables)
    assert is_met(realise(NARROW, "normal", **tables))


def test_short_given_coefficients_stay_exact_in_every_form_that_is_offered():
    sos = [[3 / 1024, 6 / 1024, 3 / 1024, 1, -1981 / 1024, 969 / 1024]]
    choices = offered(realise({"sos": sos}, "normal"))
    assert {"state_variable", "low_sensitivity"} <= set(choices)
    assert all(each.realised.as_json()["sos"] == sos for each in choices.values())
    normal = realise({"sos": sos}, hardware={"structure": "state_space"})
    assert is_met(normal)
    assert "rounded" in normal.notes[0]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_every_structure_takes_the_sharpest_poles_and_no_poles(structure):
    hardware = {"structure": structure}
    assert is_met(realise({"order": 3, "cutoff": 2e-5}, hardware=hardware))
    assert is_met(realise({"b": [0.3, 0.7, -0.1], "a": [1]}, hardware=hardware))


def test_ls2_has_a_gain_of_exactly_one_at_zero_frequency():
    result = realise({"order": 5, "cutoff": 0.01}, hardware={"structure": "ls2"})
    gains = [sum(row[:3]) / sum(row[3:]) for row in result.realised.as_json()["sos"]]
    assert np.prod(gains) == 1
