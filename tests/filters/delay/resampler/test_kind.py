"""The resampler, held against scipy, exact counts, and the spectra of its own outputs."""

import json
import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from scipy.signal import upfirdn

import hwgen
from hwgen.cli.main import command
from hwgen.sweeps.tone import measure_tone

CASES = {
    "up": {"ratio": [7, 3], "passband": 0.5},
    "down": {"ratio": [5, 7], "passband": 0.3},
    "whole": {"ratio": [1, 2], "passband": 0.2},
    "unlisted": {"ratio": [48001, 44100], "passband": 0.5, "stopband": 1.5},
    "tuned": {"ratio": {"from": 0.8, "to": 2}, "passband": 0.3},
}
QUICK = {"kind": "resampler", "hardware": {"multipliers": "dsp"}}


@cache
def core_of(name):
    return hwgen.load(QUICK, attenuation_db=60, input_bits=24, **CASES[name])


def step_of(core, tuning):
    if rate := core.report["rate"]:
        return Fraction(rate["inputs"], rate["outputs"])
    port = core.report["tuning"]["step"]
    return Fraction(port["offset"]) + Fraction(port["scale"]) * tuning["step"]


def tone_through(core, frequency, tuning):
    """The complex gain against the promised timing, and the rms of all else, in dB."""
    times = np.arange(2500)
    cosine, sine = (
        core.model(core.quantize(wave(np.pi * frequency * times) / 2)[0], **tuning)
        for wave in (np.cos, np.sin)
    )
    times = np.arange(len(sine)) * float(step_of(core, tuning)) - core.report["nominal_delay"]
    factors = ((cosine + 1j * sine) * np.exp(-1j * np.pi * frequency * times))[200:] / 2**22
    gain = factors.mean() * (frequency < core.report["stopband"])
    return gain, 10 * np.log10(np.mean(np.abs(factors - gain) ** 2) + 1e-30)


@pytest.mark.parametrize("name", CASES)
def test_tones_keep_their_time_and_level_and_leave_nothing_else(name):
    core = core_of(name)
    report, worst = core.report, -np.inf
    assert report["spec_met"]
    top = min(2 - report["stopband"], 1)
    tones = [*np.linspace(0.01, top, 9), report["passband"], min(report["stopband"], top)]
    for tuning in [{"step": 0}, {"step": 1234}, {"step": 4095}] if core.tunings else [{}]:
        for frequency in tones:
            gain, rest_db = tone_through(core, frequency, tuning)
            worst = max(worst, rest_db)
            if frequency <= report["passband"]:
                assert abs(20 * np.log10(abs(gain))) < 0.05
                assert abs(np.angle(gain)) < 1e-3
    assert 0 < -worst - report["checks"]["attenuation_db"]["value"] + 0.1 < 6


@pytest.mark.parametrize("name", ["up", "down", "whole"])
def test_the_taps_are_the_filter_at_the_higher_rate(name):
    core, x = core_of(name), np.random.default_rng(1).integers(-(2**21), 2**21, 500)
    y, taps = core.model(x), core.report["realised"]["taps"]
    assert abs(y - upfirdn(taps, x, *CASES[name]["ratio"])[: len(y)]).max() <= 1
    assert taps == pytest.approx(taps[::-1], abs=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_the_count_never_drifts(name):
    core = core_of(name)
    stream, tuning = core.stream("numpy"), dict.fromkeys(core.tunings, 77)
    fed = made = 0
    for count in (1, 1, 2, 3, 997, 15_000):
        fed, made = fed + count, made + len(stream(np.zeros(count, int), **tuning))
        assert made == math.ceil(fed / step_of(core, tuning))


def test_the_port_spans_the_limits():
    core = core_of("tuned")
    assert step_of(core, {"step": 0}) == 0.5
    assert 1.25 <= step_of(core, {"step": 4095}) < 1.25 + 0.75 / 32
    assert (core.report["rate"], core.report["clocks_per_sample"]) == (None, 2)


@pytest.mark.parametrize("name", ["down", "tuned"])
def test_a_sweep_finds_the_tone_at_the_outputs_rate(name):
    assert 60 < measure_tone(core_of(name)).snr_db < 100


@pytest.mark.parametrize(
    ("output_rate", "words", "rate", "count"),
    [
        ('"12 kHz"', [], 12_000, 1500),
        ('{from = "4 kHz", to = "16 kHz"}', ["--tune", "step=0.5"], 16_000, 2000),
    ],
)
def test_a_run_writes_the_outputs_rate_and_length(tmp_path, output_rate, words, rate, count):
    spec, source, target = (tmp_path / name for name in ("r.toml", "x.wav", "y.wav"))
    design = f"output_rate = {output_rate}\npassband = 500\nattenuation_db = 30"
    spec.write_text(f'kind = "resampler"\nsample_rate = 8000\n[design]\n{design}')
    soundfile.write(source, np.sin(np.outer(np.arange(1000), [0.1, 0.2])) / 2, 8000)
    result = CliRunner().invoke(
        command, ["run", *map(str, (spec, source, target)), *words, "--json"]
    )
    assert json.loads(result.stdout)["error"]["realised"]["max_lsb"] <= 1
    info = soundfile.info(target)
    assert (info.samplerate, info.frames, info.channels) == (rate, count, 2)


def test_too_few_taps_are_reported():
    assert not hwgen.load(QUICK, ratio=[3, 2], taps=6).report["spec_met"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give one of"),
        ({"output_rate": 48000}, "needs sample_rate"),
        ({"ratio": 1.5}, "whole numbers"),
        ({"ratio": [0, 1]}, "ratio"),
        ({"ratio": [2, 2]}, "as it is"),
        ({"ratio": {"from": 1, "too": 2}}, "`from` and `to`"),
        ({"ratio": [1, 2], "passband": 0.6}, "output's Nyquist"),
        ({"ratio": [1, 2], "passband": 0.4, "stopband": 0.7}, "at most 0.6"),
        ({"ratio": [1, 100]}, "limit is 512 taps"),
        ({"ratio": [160, 147], "degree": 2}, "at degree 2"),
        ({"ratio": [3, 2], "degree": 3}, "gains nothing"),
        ({"ratio": [3, 2], "tuning_bits": 8}, "no tuning port"),
        ({"ratio": [3, 2], "tolerance_db": 0.1}, "remove this key"),
    ],
)
def test_a_bad_spec_names_its_cure(keys, message):
    with pytest.raises(hwgen.SpecError, match=message):
        hwgen.load(QUICK, **keys)
