import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

import hwgen
from hwgen.cli.main import command

MASK = "[design]\npassband = 0.2\nstopband = 0.5\nripple_db = 0.5\nattenuation_db = 30\n"


@pytest.fixture
def run(tmp_path):
    def compare(text, *options):
        (path := tmp_path / "mask.toml").write_text(text)
        return CliRunner().invoke(command, ["compare", str(path), "--effort", "fast", *options])

    return compare


def test_each_row_is_the_core_that_its_kind_builds(run):
    found = json.loads(run(MASK, "--json").stdout)
    assert [row["kind"] for row in found["rows"]] == ["fir", "biquad", "lattice"]
    for row in found["rows"]:
        core = hwgen.load(tomllib.loads(MASK), kind=row["kind"], effort="fast").compiled
        realised = core.realisation.realised.as_json()
        pair = (realised["taps"], 1) if "taps" in realised else signal.sos2tf(realised["sos"])
        delays = signal.group_delay(pair, np.linspace(0, 0.2 * np.pi, 200))[1]
        assert row["spec_met"]
        assert row["cost"]["estimated_cells"] == core.cells
        assert [*row["group_delay"].values()] == pytest.approx([min(delays), max(delays)], abs=0.01)
    cells = {row["kind"]: row["cost"]["estimated_cells"] for row in found["rows"]}
    assert found["smallest"] == min(cells, key=cells.get)


def test_a_phase_limit_binds_every_kind(run):
    rows = json.loads(run(MASK + "phase_error_deg = 0.5", "--json").stdout)["rows"]
    assert [row["reason"] for row in rows] == [None, "misses phase_error_deg", None]
    assert rows[0]["phase_error_deg"] == 0


def test_a_kind_that_cannot_be_built_gets_its_reason(run):
    result = run(f'kind = "fir"\n{MASK}[data]\noutput_bits = "full"')
    assert result.exit_code == 0
    assert result.stdout.count("not built") == result.stdout.count("has no last bit") == 2
    missed = run(f'kind = "fir"\n{MASK}order = 2\n[data]\noutput_bits = "full"')
    assert missed.exit_code == 1
    assert "NOT MET" in missed.stdout


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('kind = "farrow"', "no counterparts"),
        ('kind = "biquad"\n[design]\norder = 2\ncutoff = 0.1', "needs a mask"),
        (MASK + "order = 3", "no effect with no kind"),
        (MASK + "riple = 3", "unknown key"),
        (f'kind = "fir"\n{MASK}decimate = 2', "one rate"),
    ],
)
def test_refusals(run, text, words):
    result = run(text)
    assert result.exit_code == 2
    assert words in result.stderr
