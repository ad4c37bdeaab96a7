import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from hwgen.cli.main import command
from hwgen.core import Core
from hwgen.filters.registry import summaries

SMOOTHER = 'kind = "fir"\n[design]\ntaps = [1, 2, 1]\n'


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("smooth.toml").write_text(SMOOTHER)
    return lambda line: CliRunner().invoke(command, line.split())


def test_help_imports_nothing_heavy():
    code = "import sys, hwgen.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "scipy", "pydantic", "amaranth", "rich"} & set(loaded)


@pytest.mark.parametrize("kind", summaries())
def test_every_starter_is_listed_and_builds(run, kind):
    assert f"  {kind}  " in run("new").stdout
    assert run(f"new {kind}").exit_code == 0
    assert run(f"build {kind}.toml --no-verify").exit_code == 0
    assert f"module {kind} (" in Path(f"build/{kind}/{kind}.v").read_text()


def test_new_never_overwrites(run):
    assert run("new fir smooth.toml").exit_code == 2
    assert Path("smooth.toml").read_text() == SMOOTHER


def test_a_build_verifies_and_prints_its_report(run):
    result = run("build smooth.toml --out there --json")
    report = json.loads(Path("there/smooth/report.json").read_text())
    assert (result.exit_code, json.loads(result.stdout)) == (0, report)
    assert report["verification"]["passed"]


def test_a_missed_spec_exits_1_and_says_by_how_much(run):
    Path("short.toml").write_text(
        'kind = "fir"\n[design]\npassband = 0.2\nstopband = 0.4\nripple_db = 1\n'
        "attenuation_db = 70\n[coefficients]\nbits = 6\n"
    )
    result = run("build short.toml --no-verify")
    assert result.exit_code == 1
    assert "MISSED by" in result.stdout
    assert "DOES NOT MEET" in Path("build/short/short.v").read_text()


def test_bad_input_exits_2_and_the_other_specs_still_build(run):
    result = run("--json build absent.toml smooth.toml --no-verify")
    assert result.exit_code == 2
    assert result.stderr.startswith("error: absent.toml: cannot be read")
    assert [set(entry) >= {"error"} for entry in json.loads(result.stdout)] == [True, False]


def test_two_specs_cannot_share_a_name(run):
    Path("other.toml").write_text('name = "smooth"\n' + SMOOTHER.replace("2", "6"))
    result = run("build smooth.toml other.toml --no-verify")
    assert result.exit_code == 2
    assert "0.25, 0.5, 0.25" in Path("build/smooth/smooth.v").read_text()


def test_a_project_file_lists_the_specs(run):
    assert "no hwgen.toml" in run("build").stderr
    Path("hwgen.toml").write_text('specs = ["*.toml"]\nout = "cores"\n')
    assert run("build --no-verify").exit_code == 0
    assert [path.name for path in Path("cores").iterdir()] == ["smooth"]


def test_an_output_folder_that_is_a_file(run):
    result = run("build smooth.toml --no-verify --out smooth.toml")
    assert (result.exit_code, Path("smooth.toml").read_text()) == (2, SMOOTHER)


def test_a_missing_compiler_is_named(run, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    result = run("build smooth.toml")
    assert result.exit_code == 2
    assert "needs a C++ compiler" in result.stderr
    assert not Path("build/smooth/smooth.v").exists()


def test_verilog_that_fails_does_not_replace_a_good_core(run, monkeypatch):
    run("build smooth.toml --no-verify")
    good = Path("build/smooth/smooth.v").read_text()
    monkeypatch.setattr(Core, "verilog", lambda core: good.replace(") + $", ") - $", 1))
    result = run("build smooth.toml")
    assert (result.exit_code, Path("build/smooth/smooth.v").read_text()) == (1, good)
    assert "FAILED" in result.stdout
    assert list(Path("build/smooth/failed").glob("*.vcd"))
