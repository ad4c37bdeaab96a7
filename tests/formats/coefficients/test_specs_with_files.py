import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

import hwgen
from hwgen.cli.main import command
from tests.formats.coefficients.examples import NEGATED, REW, SOS, TAP_FILES, TAPS, lines


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, content):
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def run(line):
    return CliRunner().invoke(command, line.split())


@pytest.mark.parametrize("name", ["coe in hex", "fcf", "header", "c", "row", "json", "npy", "mat"])
def test_the_impulse_response_is_in_order_whatever_the_extension(name):
    core = hwgen.load(write("taps.dat", TAP_FILES[name]), output_bits="full")
    assert core.model([1, 0, 0, 0, 0]).tolist() == [*TAPS, 0]


def test_a_file_is_relative_to_its_spec_and_needs_no_kind():
    write("specs/taps.coe", TAP_FILES["coe"])
    spec = write("specs/mine.toml", '[design]\nfile = "taps.coe"\nformat = "Xilinx"')
    report = hwgen.load(spec).report
    assert (report["name"], report["kind"], report["source"]["format"]) == ("mine", "fir", "coe")
    assert hwgen.load({"design": {"file": Path("specs/taps.coe")}}).report["kind"] == "fir"


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"kind": "biquad", "design": {"file": "taps.coe"}}, 'use kind = "fir"'),
        ({"kind": "fir", "design": {"file": "eq.txt"}}, 'use kind = "biquad"'),
        ({"design": {"file": "none.coe"}}, "none.coe: cannot be read"),
        ({"design": {"file": "taps.coe", "taps": [1]}}, "beside file"),
        ({"design": {"file": "taps.coe", "format": "coee"}}, "did you mean 'coe'"),
        ({"kind": "fir", "design": {"taps": [1], "format": "coe"}}, "without file"),
        ({"design": {"file": "eq.txt", "format": "sos"}}, "eq.txt: .*unstable.*negated"),
        ({"design": {"file": "negated.csv"}}, "negated.csv: .*unstable.*negated"),
    ],
)
def test_a_spec_that_does_not_fit_its_file_is_refused(spec, cause):
    write("taps.coe", TAP_FILES["coe"])
    write("eq.txt", REW)
    write("negated.csv", lines(np.insert(NEGATED, 3, 1, axis=1), ","))
    with pytest.raises(hwgen.SpecError, match=cause):
        hwgen.load(spec)


def test_rew_sections_build_in_their_own_convention():
    realised = hwgen.load(write("eq.txt", REW), effort="fast").report["realised"]["sos"]
    found, wanted = (abs(signal.sosfreqz(sos, 64)[1]) for sos in (realised, SOS))
    np.testing.assert_allclose(found, wanted, atol=2e-3)


def test_the_sample_rate_comes_from_the_spec_then_the_file():
    path = write("taps.csv", "# sample rate: 8 kHz\n1\n2\n1")
    assert hwgen.load(path).report["sample_rate"] == 8000
    report = hwgen.load(path, sample_rate="16 kHz").report
    assert report["sample_rate"] == 16000
    assert "DIFFER" in report["notes"][0]
    report = hwgen.load(write("eq.txt", "Filter: ON LP Fc 9000 Hz"), effort="fast").report
    assert report["sample_rate"] == 48000
    assert "ASSUMED" in report["notes"][0]


def test_a_mask_judges_the_files_taps():
    path = write("taps.csv", "# sample rate: 8 kHz\n1\n2\n1")
    for edges in ({"passband": 100, "stopband": 3800}, {"passband": 0.025, "stopband": 0.95}):
        assert hwgen.load(path, **edges, ripple_db=1, attenuation_db=40).report["spec_met"]
        assert not hwgen.load(path, **edges, ripple_db=1, attenuation_db=50).report["spec_met"]


def test_a_q15_type_gives_the_binary_point():
    path = write("taps.h", "const q15_t h[] = {4096, 8192, 4096};")
    assert hwgen.load(path).report["realised"]["taps"] == [0.125, 0.25, 0.125]


def test_a_sweep_notices_that_the_file_changed(monkeypatch, tmp_path):
    monkeypatch.setenv("HWGEN_CACHE", str(tmp_path / "cache"))
    spec = write("specs/mine.toml", '[design]\nfile = "taps.csv"')
    for taps, reused in (("1,2,1", 0), ("1,2,1", 1), ("1,3,1", 0)):
        write("specs/taps.csv", taps)
        result = hwgen.sweep(spec, {"data.input_bits": [8]}, jobs=1, progress=False)
        assert result.reused == reused
    assert result.best_spec["design"] == {"taps": [1, 3, 1]}


def test_the_build_asks_then_says_how_it_read_and_keeps_the_users_files():
    text = "0.25, 0.5, 0.25, 1, -0.5, 0.25"
    path = write("six/six.csv", text)
    asked = run("build six/six.csv --no-verify --out .")
    assert asked.exit_code == 2
    assert "--layout taps" in asked.output
    built = run("build six/six.csv --no-verify --out . --layout taps --sample-rate 8000")
    assert "six.csv: CSV or plain text, 6 real taps" in built.output
    report = json.loads(Path("six/report.json").read_text())
    assert (report["source"]["format"], report["sample_rate"]) == ("text", 8000)
    assert path.read_text() == text
    assert {"six.coe", "six_coefficients.h"} <= {each.name for each in path.parent.iterdir()}


def test_export_writes_one_file_and_never_its_input():
    write("taps.csv", "1, 2, 1")
    assert run("export taps.csv out.csv --frac-bits 3").exit_code == 0
    assert np.loadtxt("out.csv").tolist() == [0.125, 0.25, 0.125]
    assert run("export taps.csv taps.csv").exit_code == 2
    assert run("export taps.csv out.xyz").exit_code == 2
