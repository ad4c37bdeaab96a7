"""The `adaptive_notch` kind, against a floating-point LMS written from its equations."""

import cmath
import json
from functools import cache

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

import hwgen
from hwgen.cli.run import run_command
from hwgen.support.errors import SpecError
from hwgen.verify.sim.simulate import simulate_outputs


@cache
def load(**design):
    return hwgen.load({"kind": "adaptive_notch", "design": design})


def lms(x, beta, mu, start):
    """The residual, and the frequency in cycles a sample."""
    s, theta, rows = 0, 2 * np.pi * start, []
    for value in x.tolist():
        u = cmath.exp(1j * theta) * s
        d = beta * (value - u)
        s, e = u + 2 * d, value - u - d
        rows.append((e, theta / 2 / np.pi))
        theta += mu * (e * (1j * (1 - beta) * u).conjugate()).real
    residual, cycles = np.array(rows).T
    return residual, cycles.real


def tone(cycles, amplitude, count):
    return amplitude * np.exp(2j * np.pi * np.cumsum(np.broadcast_to(cycles, count)))


def rejection_db(x, y):
    return 20 * np.log10(np.linalg.norm(x) / np.linalg.norm(y))


def test_the_verilog_locks_on_each_tone_in_turn_and_rejects_it():
    core, length = load(), 14_000
    cases = [(f, a) for a in (0.25, 0.99) for f in (0.1, 0.25, 0.4)]
    x, _ = core.quantize(np.concatenate([tone(*case, length) for case in cases]))
    out, port = simulate_outputs(core, x), core.report["outputs"]["frequency"]
    assert (port["port"], port["bits"], port["signed"]) == ("m_axis_tuser", 16, True)
    for number, (cycles, _) in enumerate(cases, start=1):
        last = slice(number * length - 2000, number * length)
        assert rejection_db(x[last], out["y"][last]) >= 50
        assert out["frequency"][last] * port["scale"] / 2 == pytest.approx(cycles, abs=3e-5)


@pytest.mark.parametrize(("cycles", "amplitude"), [(0.1, 0.9), (0.4, 0.4), (-0.45, 0.9)])
def test_the_frequency_follows_the_floating_point_lms(cycles, amplitude):
    core = load()
    noise = np.random.default_rng(1).normal(0, 0.01, (4000, 2)) @ [1, 1j]
    x, _ = core.quantize(tone(np.linspace(cycles, cycles + 0.004, 4000), amplitude, 4000) + noise)
    realised = core._facts["realised"]
    _, wanted = lms(x / 32768, realised["sections"][0][0], realised["step_size"], 0.25)
    gap = (core.outputs(x)["frequency"] / 65536 - wanted + 0.5) % 1 - 0.5
    assert abs(gap).max() < 1.5e-3
    assert abs(gap[-1000:]).max() < 4e-5
    assert (wanted[-1] - cycles + 0.5) % 1 - 0.5 == pytest.approx(0.004, abs=5e-4)


@pytest.mark.parametrize(("cycles", "published"), [(0.25, 165), (0.1, 481), (0.4, 1796)])
def test_it_settles_as_tabulated_for_the_cheaper_form(cycles, published):
    """beta = 0.05, mu = 0.005 and a unit tone, from 0.2 cycles a sample to within 0.02 rad."""
    core = load(start=0.4, width=0.067, step_size=0.005)
    x, _ = core.quantize(tone(cycles, 0.9999, 2500))
    scale = core._facts["outputs"]["frequency"]["scale"]
    gap = np.pi * abs(core.outputs(x)["frequency"] * scale - 2 * cycles)
    assert np.flatnonzero(gap > 0.02)[-1] == pytest.approx(published, rel=0.1)


def test_the_bound_holds_at_the_frequency_that_goes_out_and_not_a_sample_later():
    core = load(output="tone")
    x = np.random.default_rng(1).choice([-20000, 20000], (2000, 2))
    out = core.outputs(x)

    def error(codes):
        return abs(core.reference.run(x * 1.0, {"frequency": codes / 32768})[0] - out["y"]).max()

    assert (
        error(out["frequency"]) <= core.error_bound_lsb <= 1 < error(np.roll(out["frequency"], 1))
    )


def test_short_words_miss_the_rejection():
    core = hwgen.load({"kind": "adaptive_notch"}, internal_frac_bits=7)
    assert not core._facts["checks"]["rejection_db"]["met"]


def test_run_takes_every_type_of_file_and_saves_the_frequency(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hwgen.run.job.load", lambda _: load())
    (tmp_path / "spec.toml").write_text('kind = "adaptive_notch"')
    x, _ = load().quantize(tone(0.23, 0.8, 600))
    wanted, pairs = load().outputs(x), np.column_stack([x.real, x.imag]).astype(np.int16)
    np.save("in.npy", x / 32768)
    np.savetxt("in.csv", pairs, "%d", ",")
    np.savetxt("real.csv", pairs[:, 0], "%d")
    soundfile.write("in.wav", pairs, 48000)
    readers = {
        "npy": lambda name: np.load(name) * 32768,
        "csv": lambda name: np.loadtxt(name, delimiter=",") @ [1, 1j],
        "wav": lambda name: soundfile.read(name, dtype="int16")[0] @ [1, 1j],
    }
    for end, read in readers.items():
        words = ["spec.toml", f"in.{end}", f"out.{end}", "--save", "frequency=f.npy", "--json"]
        result = json.loads(CliRunner().invoke(run_command, words, catch_exceptions=False).stdout)
        assert result["error"]["realised"]["max_lsb"] <= 1
        assert read(f"out.{end}").tolist() == wanted["y"].tolist()
        assert (np.load("f.npy") * 32768).tolist() == wanted["frequency"].tolist()
    assert "I and Q" in str(
        CliRunner().invoke(run_command, ["spec.toml", "real.csv", "o.csv"]).exception
    )


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("design.width", {"width": 0.7}),
        ("design.start", {"start": 2}),
        ("design.rejection_db", {"width": 0.001, "rejection_db": 90}),
        ("coefficients.frac_bits", {"frac_bits": 8}),
    ],
)
def test_refuses(key, keys):
    with pytest.raises(SpecError, match=key):
        hwgen.load({"kind": "adaptive_notch"}, **keys)
