"""Impossible specs are refused with a cure that works, and odd file names get usable modules."""

import json
import re
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

import hwgen
from hwgen.backend.names import module_name
from hwgen.cli.main import command

MASK = {"passband": 4000, "stopband": 8000, "ripple_db": 1, "attenuation_db": 30}


def load(kind, design, sample_rate=48000):
    spec = {"kind": kind, "sample_rate": sample_rate, "design": design}
    return hwgen.load({**spec, "coefficients": {"effort": "fast"}})


def cure(kind, design, pattern):
    with pytest.raises(hwgen.SpecError, match=pattern) as refusal:
        load(kind, design)
    return tomllib.loads("value = " + re.search(pattern, str(refusal.value))[1])["value"]


@pytest.mark.parametrize(
    ("change", "key", "pattern"),
    [
        ({"stopband": 30000}, "stopband", r'Nyquist.*lower it, as to (".*?")'),
        ({"stopband": 2000}, "band", r'cross.*use band = (".*")'),
        ({"stopband": 4000}, "stopband", r"touch.*use stopband = (.*)"),
        (
            {"band": "bandpass", "passband": [4000, 8000], "stopband": [5000, 12000]},
            "stopband",
            r"cross.*use stopband = (.*)",
        ),
        (
            {"band": "bandpass", "passband": [8000, 4000], "stopband": [2000, 12000]},
            "passband",
            r"lower frequency first.*passband = (.*)",
        ),
    ],
)
def test_the_suggested_value_works(change, key, pattern):
    design = MASK | change
    assert load("biquad", design | {key: cure("biquad", design, pattern)}).report["spec_met"]


def test_the_suggested_sample_rate_works():
    design = MASK | {"stopband": 30000}
    rate = cure("fir", design, r'raise sample_rate, as to (".*")')
    assert load("fir", design, rate).report["spec_met"]


def test_a_mask_of_a_million_taps_is_given_an_edge_within_the_limit():
    design = MASK | {"stopband": 4000.1, "ripple_db": 0.01, "attenuation_db": 60}
    edge = cure("fir", design, r"[\d,]{7} taps.*stopband = ([\d.]+)")
    assert 6000 < signal.kaiserord(60, (edge - 4000) / 24000)[0] < 8192


def test_a_mask_of_a_huge_order_is_given_an_edge_within_the_limit():
    design = MASK | {"stopband": 4001, "family": "chebyshev1"}
    edge = cure("biquad", design, r"order up to 64.* stopband = ([\d.]+)")
    assert 48 < signal.cheb1ord(4000, edge, 1, 30, fs=48000)[0] < 64


def test_unstable_poles_are_mirrored():
    a = [1, -1.2, 1.5625]
    stable = cure("biquad", {"b": [0.1], "a": a}, r"radius 1.25; .*stable a is (.*)")
    ratio = signal.freqz([1], stable)[1] / signal.freqz([1], a)[1]
    assert abs(ratio) == pytest.approx(1.5625)
    assert load("biquad", {"b": [0.1], "a": stable}).report["spec_met"]


def test_too_many_taps_are_given_the_stretch_to_keep():
    taps = np.zeros(100_000)
    taps[[5, 50_000, 58_191]] = 1, 7, 7
    assert cure("fir", {"taps": taps}, r"at most 8192: taps (\d+) to 58191 hold 98.98%") == 50_000


def test_file_names_become_distinct_identifiers():
    stems = ["my-filter 2", "module", "2x", "Süß", "фильтр", "滤波器", "stdint", "nul", "---"]
    names = [module_name(stem) for stem in stems]
    assert names[:4] == ["my_filter_2", "module_core", "core_2x", "Suss"]
    assert len({*names, *stems}) == 2 * len(stems)
    assert all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in names)


def test_two_specs_of_one_name_do_not_overwrite_each_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    specs = {"a-b.toml": [0.25, 0.5], "a b.toml": [0.5, 0.25]}
    for name, taps in specs.items():
        (tmp_path / name).write_text(f'kind = "fir"\ndesign.taps = {taps}')
    result = CliRunner().invoke(command, ["build", *specs, "--no-verify"])
    assert result.exit_code == 2
    assert "became a_b" in result.output
    assert "a-b.toml is called a_b too" in result.output
    report = json.loads((tmp_path / "build/a_b/report.json").read_text())
    assert report["realised"]["taps"] == [0.25, 0.5]
