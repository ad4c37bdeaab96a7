"""Faults that users of other filter generators have met, each on the emitted Verilog.

Those of the equiripple solver are in design/, and those of simulators in verify/.
"""

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.verify.run import simulate, verify
from hwgen.verify.sim.synthesized import synthesize

NOISE = np.random.default_rng(0).integers(-32768, 32768, 4000)


def exact_output(core, x):
    return np.clip(signal.sosfilt(core.report["realised"]["sos"], x), -32768, 32767)


@pytest.fixture(scope="module")
def low_cutoff():
    design = {"order": 2, "cutoff": 50}
    return hwgen.load({"kind": "biquad", "sample_rate": 48000, "design": design})


def test_gain_that_sits_in_one_section_is_spread():
    sos = signal.butter(8, 0.02, output="sos")
    core = hwgen.from_sos(sos)
    assert min(section[0] for section in core.report["realised"]["sos"]) > 1e-4
    x = NOISE // 4 + 16000
    assert np.abs(simulate(core, x) - signal.sosfilt(sos, x)).max() < 0.003 * 16000


def test_a_low_cutoff_does_not_round_to_silence(low_cutoff):
    x = np.repeat([3, -20000, 1], 3000)
    y = simulate(low_cutoff, x)
    assert np.abs(y - exact_output(low_cutoff, x)).max() <= 1
    assert y[2999] == 3


def test_feedback_does_not_amplify_rounding_noise(low_cutoff):
    x = np.rint(3277 * np.sin(2 * np.pi * 23.7 / 48000 * np.arange(40000))).astype(int)
    error = low_cutoff.model(x) - exact_output(low_cutoff, x)
    # The output's own rounding gives 1/12 LSB squared.
    assert abs(10 * np.log10(np.mean(error**2) * 12)) < 1


@pytest.mark.parametrize("structure", ["direct_form_1", "transposed_form_2"])
def test_no_internal_node_wraps_on_its_worst_case(structure):
    core = hwgen.from_sos(signal.ellip(6, 1, 60, 0.1, output="sos"), structure=structure)
    x = np.concatenate([x for _, x, _ in core.worst_case_inputs(100_000)])
    assert np.abs(simulate(core, x) - exact_output(core, x)).max() <= 1


def test_no_tone_stays_after_the_input_ends():
    y = simulate(hwgen.from_sos([[1, 0, 0, 1, 0, 15 / 16]]), [100] + [0] * 999)
    assert y[:3].tolist() == [100, 0, -94]
    assert not y[300:].any()


def test_truncation_in_a_loop_leaves_no_offset():
    core = hwgen.from_sos([[1 / 16, 0, 0, 1, -15 / 16, 0]])
    x = np.tile(np.repeat([1001, -1001], 37), 40)
    error = simulate(core, x) - signal.lfilter([1 / 16], [1, -15 / 16], x)
    assert np.abs(error).max() <= 1
    assert abs(error.mean()) < 0.1


def test_one_clock_of_reset_clears_the_feedback(low_cutoff, tmp_path):
    assert verify(low_cutoff, samples=2000, evidence=tmp_path).passed
    lines = low_cutoff.verilog().splitlines()
    last = max(number for number, line in enumerate(lines) if "if (rst)" in line)
    lines[last] = lines[last].replace("if (rst)", "if (1'b0)")
    (tmp_path / "leaky.v").write_text("\n".join(lines))
    assert not verify(low_cutoff, samples=2000, rtl=tmp_path / "leaky.v", evidence=tmp_path).passed


@pytest.mark.parametrize("structure", ["direct", "transposed"])
def test_taps_are_not_reversed(structure):
    core = hwgen.from_taps([1, 2, 4, -7], output_bits="full", structure=structure)
    assert simulate(core, [1, 0, 0, 0, 0]).tolist() == [1, 2, 4, -7, 0]


def test_the_output_slice_is_not_off_by_a_bit():
    core = hwgen.from_taps([32767 / 32768], bits=16)
    assert simulate(core, [32767, -32768, 1000]).tolist() == [32766, -32767, 1000]


@pytest.mark.parametrize(("taps", "last", "bits"), [([1, 1, 1], -384, 10), ([-1], 128, 9)])
def test_bit_growth_is_not_one_short(taps, last, bits):
    core = hwgen.from_taps(taps, input_bits=8, output_bits="full")
    assert (simulate(core, [-128] * 4)[-1], core.output.bits) == (last, bits)


def test_plus_one_saturates_and_is_counted():
    codes, clipped = hwgen.from_taps([1]).quantize([1.0, -1.0, 0.5, -7.0])
    assert (codes.tolist(), clipped) == ([32767, -32768, 16384, -32768], 2)


def test_small_taps_put_the_binary_point_outside_the_word():
    core = hwgen.from_taps([0.001, 0.002, 0.001], bits=8)
    assert core.report["coefficients"]["frac_bits"] > 8
    assert simulate(core, [30000] * 3)[-1] == pytest.approx(120, abs=1.5)


@pytest.mark.parametrize("multipliers", ["csd", "dsp"])
def test_sign_extension_for_every_eight_bit_input(multipliers):
    taps = [-1, 7, -128]
    core = hwgen.from_taps(taps, input_bits=8, output_bits="full", multipliers=multipliers)
    x = np.kron(np.arange(-128, 128), [1, 0, 0])
    assert np.array_equal(simulate(core, x), np.kron(np.arange(-128, 128), taps))


def test_synthesis_keeps_the_sign_of_a_constant(tmp_path):
    core = hwgen.from_taps([7, 15, -8], output_bits="full", multipliers="dsp")
    netlist = synthesize(core.verilog().encode(), core.name, tmp_path / "netlist.v")
    assert netlist.cells["SB_MAC16"]
    assert verify(core, samples=500, rtl=netlist.path, evidence=tmp_path).failures == ()


def test_a_fractional_delay_runs_the_right_way(gallery):
    core, time = gallery("farrow_cubic"), np.arange(100)
    codes = np.random.default_rng(1).integers(-2048, 2048, 100)
    delay = codes * core.report["tuning"]["delay"]["scale"]
    y = simulate(core, 256 * time, delay=codes)
    assert np.abs(y - 256 * (time - core.report["nominal_delay"] - delay))[4:].max() <= 1


def test_a_lagrange_core_passes_a_constant_at_every_delay(gallery):
    for level in (-32768, -1, 12345, 32767):
        y = gallery("farrow_cubic").model([level] * 4099, delay=np.arange(-2051, 2048).clip(-2048))
        assert set(y[3:]) == {level}


def test_the_reported_latency_is_the_measured_one(tmp_path):
    core = hwgen.from_taps([0, 0, 1])
    assert verify(core, samples=500, evidence=tmp_path).latency == core.report["latency_clocks"]
