"""CIC filters whose factor a port sets, against exact convolution and scipy."""

from fractions import Fraction

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import freqz, upfirdn

import hwgen
from hwgen.analysis.bounds.periodic import Periodic
from hwgen.analysis.bounds.propagation import Unbounded
from hwgen.analysis.bounds.tuned_period import TunedPeriod, at_longest_period
from hwgen.cli.main import command
from hwgen.graph.nodes import Select, Wrap
from hwgen.report.record import record
from hwgen.support.errors import SpecError
from hwgen.verify.run import verify
from hwgen.verify.stimulus.factors import every_factor

WAYS = ["decimate", "interpolate"]


def load(way, least, most, **keys):
    return hwgen.load({"kind": "cic", "design": {way: {"from": least, "to": most}}}, **keys)


def fixed(x, way, factor, order, delay=1):
    """The textbook filter from a reset, over the least power of two that holds its growth."""
    taps = np.ones(1)
    for _ in range(order):
        taps = np.convolve(taps, np.ones(factor * delay))
    up, down = (factor, 1) if way == "interpolate" else (1, factor)
    y = upfirdn(np.r_[taps, np.zeros(factor)], x, up, down)[: -(-len(x) * up // down)]
    return y / 2 ** np.ceil(np.log2(taps.sum() / up))


def retuned(x, codes, way, least, most, order, delay):
    starts, n = [], 0
    while n < len(x):
        factor = min(max(int(codes[n]), least), most)
        if not starts or starts[-1][1] != factor:
            starts.append((n, factor))
        n += factor if way == "decimate" else 1
    ends = [start for start, _ in starts[1:]] + [len(x)]
    runs = zip(starts, ends, strict=True)
    return np.concatenate([fixed(x[a:b], way, factor, order, delay) for (a, factor), b in runs])


@pytest.mark.parametrize("way", WAYS)
def test_each_factor_is_the_textbook_filter_with_its_stated_gain(way):
    core = load(way, 8, 64)
    realised = record(core.compiled, measured=False)["realised"]
    rng = np.random.default_rng(1)
    assert realised["factors"] == list(range(8, 65))
    for factor, gain in zip(realised["factors"], realised["gains"], strict=True):
        span = 6 * (factor if way == "decimate" else 1)
        x = np.r_[rng.integers(-32768, 32768, span), [32767] * span, [-32768] * span]
        y = core.model(x, factor=factor)
        assert np.abs(y - fixed(x, way, factor, 4)).max() <= core.error_bound_lsb <= 1
        assert 0.5 < gain <= 1
        assert abs(y[-1] + 32768 * gain) <= 1


@pytest.mark.parametrize(("order", "delay", "bits"), [(1, 1, 9), (3, 2, "full"), (4, 1, 7)])
@pytest.mark.parametrize("way", WAYS)
def test_a_new_factor_restarts_it_and_a_code_outside_is_the_nearer_end(way, order, delay, bits):
    core = load(way, 2, 11, order=order, differential_delay=delay, input_bits=9, output_bits=bits)
    rng = np.random.default_rng(2)
    codes = np.repeat(rng.integers(0, 16, 90), rng.choice([1, 1, 3, 20, 90], 90))
    x = np.repeat(rng.choice([-256, 255, 17], len(codes)), rng.integers(1, 40, len(codes)))
    x = x[: len(codes)]
    due = retuned(x, codes, way, 2, 11, order, delay) * 2.0 ** (core.output.frac_bits - 8)
    fitted = due.clip(core.output.min_code, core.output.max_code)
    assert np.abs(core.model(x, factor=codes) - fitted).max() <= core.error_bound_lsb
    state, blocks = None, []
    for part in np.array_split(np.arange(len(x)), 37):
        y, state = core.reference.run(x[part] / 256, {"factor": codes[part] * 1.0}, state)
        blocks.append(y * 2.0**core.output.frac_bits)
    assert np.array_equal(np.concatenate(blocks), due)


@pytest.mark.parametrize("way", WAYS)
def test_the_gains_for_all_factors_cover_the_exact_responses_of_each(way):
    core = load(way, 2, 9, order=3, differential_delay=2)
    graph = core.compiled.realisation.graphs["integrator_comb"]
    tuned, compared = TunedPeriod(graph, Periodic(at_longest_period(graph)).linear), 0
    wraps = [i for i, node in enumerate(graph.nodes) if isinstance(node, Wrap)]
    for factor in range(2, 10):
        rate = graph.rate
        held = type(rate)(**vars(rate) | {"factors": rate.factors._replace(most=factor)})
        system = Periodic(at_longest_period(type(graph)(graph.nodes, graph.output, held)))
        for index in (each for each in wraps if tuned.gains(each) is not None):
            for responses in system.responses(system.vertices[index]).values():
                for source, response in responses.items():
                    up, down = tuned.gains(index)[source]
                    assert response.ends
                    assert response.positive * response.unit <= up
                    assert response.negative * response.unit <= down
                    compared += 1
    assert compared > 40
    scale = Fraction(1) if way == "decimate" else Fraction(1, 1 << core.report["shift"])
    assert tuned.gains(wraps[-1])[graph.input][0] * scale == 1


@pytest.mark.parametrize("name", ["integrator2_kept", "comb1_delay1_kept"])
@pytest.mark.parametrize("way", WAYS)
def test_a_state_that_a_change_would_not_clear_has_no_proof(way, name):
    graph = load(way, 2, 5).compiled.realisation.graphs["integrator_comb"]
    index, node = next((i, n) for i, n in enumerate(graph.nodes) if n.name == name)
    kept = graph.with_nodes({index: Select(name, node.condition, node.otherwise, node.otherwise)})
    with pytest.raises(Unbounded, match="clears"):
        TunedPeriod(kept, Periodic(at_longest_period(kept)).linear)


@pytest.mark.parametrize("way", WAYS)
def test_a_mask_holds_at_every_factor(way):
    core = load(way, 6, 12, passband=0.02, attenuation_db=50, ripple_db=0.1)
    report = record(core.compiled, measured=False)
    taps = report["realised"]["low_rate_taps"]
    assert report["spec_met"]
    assert len(taps) > 1
    assert sum(taps) == 1
    for factor in range(6, 13):
        edge = 0.02 * (12 / factor if way == "interpolate" else 1)
        band = np.linspace(0, edge, 200)
        w = np.pi * np.r_[band, 2 / factor - band]
        box = freqz(np.ones(factor) / factor, worN=w)[1] ** report["order"]
        levels = np.abs(box * freqz(taps, worN=w * factor)[1])
        assert np.ptp(20 * np.log10(levels[:200])) <= 0.1
        assert levels[200:].max() <= 10 ** (-50 / 20)


def test_a_long_range_has_the_right_shift_on_both_sides_of_each_change_of_it():
    core = load("decimate", 500, 1100, order=2, input_bits=8)
    for factor in (500, 512, 513, 724, 725, 1024, 1025, 1100):
        x = np.full(2 * factor + 1, -128)
        due = fixed(x, "decimate", factor, 2)
        assert np.abs(core.model(x, factor=factor) - due).max() <= core.error_bound_lsb


def test_verification_takes_every_factor_to_full_scale():
    core = load("decimate", 3, 40, order=2)
    made = every_factor(core.graph.rate.factors, core.memory, core.input, np.random.default_rng(1))
    x, codes = map(np.concatenate, zip(*made, strict=True))
    peaks = set(np.abs(core.model(x, factor=codes)).tolist())
    for gain in core.report["realised"]["gains"]:
        assert any(abs(peak - 32768 * gain) <= 2 for peak in peaks)
    assert set(codes.tolist()) == set(range(3, 41))


@pytest.mark.parametrize("way", WAYS)
def test_the_verilog_is_the_model(way, quick_simulator, tmp_path):
    core = load(way, 1, 6, order=3, input_bits=10)
    assert verify(core, samples=400, simulator=quick_simulator, evidence=tmp_path).failures == ()


@pytest.mark.parametrize("channels", [2, 3, 6])
@pytest.mark.parametrize("way", WAYS)
def test_channel_0_sets_the_factor_of_its_round(way, channels):
    one, core = (load(way, 2, 11, order=3, channels=count) for count in (1, channels))
    rng = np.random.default_rng(5)
    read = np.repeat([5, 0, 15, 3, 7, 2], [41, 13, 70, 1, 50, 25])
    x, codes = rng.integers(-32768, 32768, (200, channels)), rng.integers(0, 16, (200, channels))
    codes[:, 0] = read
    y = core.model(x.ravel(), factor=codes.ravel())
    for own, made in zip(x.T, y.reshape(-1, channels).T, strict=True):
        assert np.array_equal(made, one.model(own, factor=read))
        assert np.abs(made - retuned(own, read, way, 2, 11, 3, 1)).max() <= core.error_bound_lsb
    stream, cuts = core.stream(), np.cumsum(rng.integers(0, channels + 3, 150))
    stream(x[0, :1], factor=9)
    stream.reset()
    blocks = zip(np.split(x.ravel(), cuts), np.split(codes.ravel(), cuts), strict=True)
    assert np.array_equal(np.concatenate([stream(a, factor=b) for a, b in blocks]), y)


@pytest.mark.parametrize(("way", "channels"), [("decimate", 6), ("interpolate", 2)])
def test_the_verilog_of_channels_is_the_model(way, channels, quick_simulator, tmp_path):
    core = load(way, 1, 4, order=2, input_bits=8, channels=channels)
    assert "tune_factor   captured with channel 0's beat" in core.verilog()
    assert verify(core, samples=200, simulator=quick_simulator, evidence=tmp_path).failures == ()


@pytest.mark.parametrize("way", WAYS)
def test_after_a_change_the_bits_are_those_of_a_core_that_was_reset(way):
    core = load(way, 4, 9, passband=0.03, compensator=3, output_bits=10)
    x = np.random.default_rng(4).integers(-32768, 32768, 200)
    y = core.model(x, factor=np.repeat([9, 5], [90, 110]))
    assert np.array_equal(y, np.r_[core.model(x[:90], factor=9), core.model(x[90:], factor=5)])


def test_run_takes_the_factor_and_refuses_one_outside(tmp_path):
    spec, given, made = (str(tmp_path / name) for name in ("c.toml", "in.npy", "out.npy"))
    (tmp_path / "c.toml").write_text('kind = "cic"\n[design]\ndecimate = {from = 4, to = 12}\n')
    x = np.random.default_rng(3).integers(-9000, 9000, 300) / 32768
    np.save(given, x)
    words = ["run", spec, given, made, "--tune"]
    assert CliRunner().invoke(command, [*words, "factor=5"]).exit_code == 0
    assert np.abs(np.load(made).ravel() - fixed(x, "decimate", 5, 4)).max() <= 2.0**-15
    for value in ("13", "4.5"):
        result = CliRunner().invoke(command, [*words, f"factor={value}"])
        assert result.exit_code
        assert "4 to 12, in whole numbers" in result.output


@pytest.mark.parametrize(
    ("span", "keys", "cure"),
    [
        ((9, 4), {}, "swap them"),
        ((4, 4), {}, "write just 4"),
        ((0, 4), {}, "from 1 to 8192"),
        ((2, 4.5), {}, "whole numbers"),
        ((2, 8), {"gain": 2}, "remove it"),
        ((2, 8), {"tuning_bits": 3}, "at least 4"),
        ((2, 8), {"frac_bits": 8}, "no coefficient"),
    ],
)
def test_refusals_name_the_cure(span, keys, cure):
    with pytest.raises(SpecError, match=cure):
        load("decimate", *span, **keys)
