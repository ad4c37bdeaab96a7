"""Small graphs with complex ports, through all that follows a kind's recipe."""

import subprocess
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.signal import lfilter

from hwgen.filters.common.fir_structures import delay_line
from hwgen.fixed.format import Format
from hwgen.fixed.packing import Packing
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.control import counter
from hwgen.verify.run import verify
from hwgen.verify.sim.testbench import testbench_source as bench_of
from tests.fuzz.oracles import HAS_ICARUS
from tests.verify.test_varying_cores import WORD, core_of

POLE = 0.375 + 0.6875j


@dataclass
class Formula:
    """Any function of the whole signal so far."""

    of: object

    def run(self, x, tuning, state=None):
        whole = x if state is None else np.concatenate([state, x])
        y = self.of(whole @ [1, 1j] if x.ndim == 2 else whole)[-len(x) :]
        return np.column_stack([y.real, y.imag]) if np.iscomplexobj(y) else y, whole


def one_pole():
    builder = GraphBuilder()
    x, (a, b) = builder.complex_input(WORD), (builder.delay("a"), builder.delay("b"))
    real = builder.sum("real", [(x[0], 0.25), (a, POLE.real), (b, -POLE.imag)])
    imag = builder.sum("imag", [(x[1], 0.25), (a, POLE.imag), (b, POLE.real)])
    builder.close(a, builder.round("next_a", real))
    builder.close(b, builder.round("next_b", imag))
    return builder.finish((real, imag)), Formula(lambda x: lfilter([0.25], [1, -POLE], x))


def mixer():
    """Real in: down by a quarter of the sample rate, then a running sum of four."""
    builder = GraphBuilder()
    x, phase, parts = builder.input(WORD), counter(builder, "phase", 4).value, []
    for name, wave in (("i", [1, 0, -1, 0]), ("q", [0, -1, 0, 1])):
        mixed = builder.multiply(f"{name}_mixed", x, builder.table(f"{name}_wave", phase, wave))
        held, oldest = builder.delay(f"{name}_held"), delay_line(builder, mixed, 5)[-1]
        more = builder.sum(f"{name}_more", [(held, 1), (mixed, 1), (oldest, -1)])
        builder.close(held, total := builder.wrap(f"{name}_total", more))
        parts.append(builder.sum(name, [(total, 0.25)]))
    turns = np.array([1, -1j, -1, 1j])
    formula = Formula(lambda x: lfilter([0.25] * 4, 1, x * turns[np.arange(len(x)) % 4]))
    return builder.finish(tuple(parts)), formula


def real_part():
    builder = GraphBuilder()
    real, imag = builder.complex_input(WORD)
    y = builder.sum("y", [(real, 0.375), (builder.delay("before", imag), 0.5)])
    return builder.finish(y), Formula(lambda x: lfilter([0.375, -0.5j], 1, x).real)


@pytest.mark.parametrize("make", [one_pole, mixer, real_part])
def test_the_verilog_and_both_models_match_the_formula(make, quick_simulator, tmp_path):
    core = core_of(*make())
    result = verify(core, samples=1500, simulator=quick_simulator, evidence=tmp_path)
    assert result.failures == ()
    assert 0.4 < result.worst_error_lsb <= core.error_bound_lsb <= 1
    noise = core.report["noise"]
    assert noise["predicted"]["rms_lsb"] == pytest.approx(noise["measured"]["rms_lsb"], rel=0.15)
    if HAS_ICARUS:
        (tmp_path / "all.v").write_text(core.verilog() + bench_of(core))
        subprocess.run(["iverilog", "-o", "bench", "all.v"], cwd=tmp_path, check=True)
        assert b"PASS" in subprocess.check_output(["vvp", "bench"], cwd=tmp_path)


def test_a_conjugated_reference_is_caught(quick_simulator, tmp_path):
    wrong = Formula(lambda x: lfilter([0.25], [1, -POLE], x).conj())
    core = core_of(one_pole()[0], wrong)
    (failure,) = verify(core, samples=500, simulator=quick_simulator, evidence=tmp_path).failures
    assert "in the imaginary part" in failure


def test_python_takes_complex_numbers_or_columns_and_nothing_else():
    core = core_of(*one_pole())
    assert core.report["input"] == {"bits": 12, "frac_bits": 11, "complex": True}
    assert core.ports["s_axis_tdata"] == core.ports["m_axis_tdata"] == 32
    assert core.model([1024j, 0]).tolist() == [256j, -176 + 96j]
    assert core.model([[0, 1024], [0, 0]]).tolist() == [[0, 256], [-176, 96]]
    for bad, error in (([1, 2], TypeError), ([0.5j], TypeError), ([2048j], ValueError)):
        with pytest.raises(error):
            core.model(bad)


@pytest.mark.parametrize("bits", [2, 12, 24, 32, 60, 100])
def test_the_imaginary_part_is_on_top_and_both_are_sign_extended(bits):
    packing, half = Packing(Format(bits=bits, frac_bits=0), True), -(-bits // 8) * 8
    low = packing.part.min_code
    words = packing.checked([[low, 1], [1, low]])
    assert words.tolist() == [(2 << half) + low, (low << half) + 1]
    assert packing.data(words).tolist() == [[low, 1], [1, low]]
