"""The checks on the models themselves, and how a long run shares its work between them."""

from dataclasses import replace

import numpy as np
import pytest

import hwgen
from hwgen.cmodel import engine
from hwgen.support.errors import ToolError
from hwgen.verify.check import accuracy, models
from hwgen.verify.check.names import Check
from hwgen.verify.run import verify

SOS = [[0.25, 0.5, 0.25, 1, -0.5, 0.25]]


def with_c_stream(core, change):
    """The core, with `change` applied to each C stream that it makes."""

    class Changed(type(core)):
        def word_stream(self, engine="auto", track=False):
            stream = super().word_stream(engine, track)
            return change(stream) if engine == "c" else stream

    return Changed()


def off_by_one_at(code):
    def change(stream):
        class Wrong(type(stream)):
            def __call__(self, x, gain):
                return super().__call__(x, gain) + (x == code)

        return Wrong()

    return change


def test_a_node_outside_its_range_fails(small_core, quick_simulator, tmp_path):
    core = replace(small_core, proved_range=(-18424, 18430))
    [(check, text)] = verify(core, samples=9, simulator=quick_simulator, evidence=tmp_path).findings
    assert check is Check.RANGES
    assert "18431], outside its proved range [-18424, 18430]" in text


def test_a_wrong_c_model_fails_and_the_rtl_is_not_blamed(small_core, quick_simulator, tmp_path):
    core = with_c_stream(small_core, off_by_one_at(2047))
    [(check, text)] = verify(core, samples=9, simulator=quick_simulator, evidence=tmp_path).findings
    assert check is Check.C_MODEL
    assert "C model gives 2048 and the numpy model 2047" in text


def test_a_spot_check_finds_a_late_difference(small_core):
    both = models.Models(with_c_stream(small_core, off_by_one_at(77)), samples=10**6)
    for code in (0, 77):
        assert not both.difference
        x = np.full(models.NUMPY_SAMPLES, code)
        both(x, {"gain": x * 0})
    assert "spot check" in both.difference


def test_only_a_missing_compiler_is_a_skip(small_core, quick_simulator, tmp_path, monkeypatch):
    def refuse(stream):
        raise ToolError("no C compiler")

    core = with_c_stream(small_core, refuse)
    with pytest.raises(ToolError):
        verify(core, evidence=tmp_path)
    monkeypatch.setattr(models, "c_compilers", list)
    result = verify(core, samples=9, simulator=quick_simulator, evidence=tmp_path)
    assert (result.passed, result.skipped[Check.C_MODEL]) == (True, "no C compiler")


def test_a_c_model_that_refuses_to_load_is_a_failure(small_core):
    def refuse(stream):
        raise engine.WrongModelError("it differs")

    assert models.Models(with_c_stream(small_core, refuse), samples=9).difference == "it differs"


def test_the_extremes_cover_what_only_the_c_model_ran():
    core = hwgen.from_sos(SOS)
    both, golden = models.Models(core, samples=10**6), core.stream("numpy", track=True)
    quiet, loud = np.ones(models.NUMPY_SAMPLES, int), np.repeat([1, 30000, -30000], 3000)
    for x in (quiet, loud):
        np.testing.assert_array_equal(both(x, {}), golden(x))
    assert both.compared == models.NUMPY_SAMPLES + models.SPOT_SAMPLES
    assert both.extremes() == golden.extremes()


@pytest.mark.parametrize(("bits", "checked"), [(16, 300), (48, 200)])
def test_only_a_decimal_reference_stops_early(bits, checked, monkeypatch):
    monkeypatch.setattr(accuracy, "DECIMAL_NODE_SAMPLES", 0)
    monkeypatch.setattr(accuracy, "_LEAST_DECIMAL_SAMPLES", 200)
    reference, zeros = accuracy.Accuracy(hwgen.from_sos(SOS, input_bits=bits)), np.zeros(100, int)
    for _ in range(3):
        assert reference.first_excess(zeros, {}, zeros) is None
    assert reference.checked == checked
