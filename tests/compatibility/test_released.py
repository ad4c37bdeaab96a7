"""What commit 47ee142 released keeps working. It wrote every file in `released/` but the specs."""

import csv
import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import hwgen
from hwgen.cli.main import command
from tests.compatibility import interface

RELEASED = Path(__file__).with_name("released")
FACTS = (RELEASED / "interface.txt").read_text().splitlines()
CORES = sorted({fact.split()[0] for fact in FACTS if " port " in fact})


def stored(name):
    return json.loads((RELEASED / name).read_text())


def hwgen_command(*arguments):
    return CliRunner().invoke(command, [str(argument) for argument in arguments])


def lost(released, today):
    """A field that was null may have gained a value, and one that had a value must keep it."""
    today = set(today)
    fields = {re.split(r": |\[", fact)[0] for fact in today}
    gained = {field.rsplit(".", depth)[0] for field in fields for depth in range(4)}
    return [
        fact
        for fact in released
        if fact not in today and not (fact.endswith(": null") and fact[:-6] in gained)
    ]


def test_commands_python_names_and_spec_keys(root):
    today = [*interface.command_facts(), *interface.python_facts(root), *interface.spec_facts()]
    assert lost([fact for fact in FACTS if fact.split()[0] not in CORES], today) == []


@pytest.mark.parametrize("name", CORES)
def test_ports_and_report_fields(name, gallery):
    released = [fact for fact in FACTS if fact.split()[0] == name]
    today = list(interface.core_facts(gallery(name)))
    assert lost(released, today) == []
    # A new input would float in a design that instantiates the released core.
    assert {fact for fact in today if " port input " in fact} <= set(released)


def test_a_lost_fact_is_noticed():
    assert lost(["a.b: number", "a.c: null"], ["a.b: text"]) == ["a.b: number", "a.c: null"]
    assert lost(["a.c: null"], ["a.c.d: number"]) == []


def test_exit_statuses(tmp_path):
    spec = (RELEASED / "lowpass.toml").read_text()
    endings = {"": 0, "order = 4\n": 1, "no_such_key = 1\n": 2}
    for ending, status in endings.items():
        (tmp_path / "spec.toml").write_text(spec + ending)
        result = hwgen_command("export", tmp_path / "spec.toml", tmp_path / "taps.coe")
        assert result.exit_code == status, result.output
    assert hwgen_command("build", tmp_path / "missing.toml").exit_code == 2


def test_a_build_writes_the_same_files_and_report_fields(tmp_path):
    result = hwgen_command("build", RELEASED / "lowpass.toml", "--no-verify", "--out", tmp_path)
    assert result.exit_code == 0
    endings = [".v", "_tb.v", ".h", ".c", ".coe", "_coefficients.h", ".csv", ".core", "_pkg.vhd"]
    names = {"report.json", "report.html", *(f"lowpass{ending}" for ending in endings)}
    assert names <= {path.name for path in (tmp_path / "lowpass").iterdir()}
    report = json.loads((tmp_path / "lowpass" / "report.json").read_text())
    released = stored("report.json")
    assert report["format"] == released["format"]
    assert lost(interface.field_facts("", released), interface.field_facts("", report)) == []


@pytest.mark.parametrize("name", ["lowpass.coe", "lowpass.h", "lowpass.csv"])
def test_exports_open_as_the_same_filter(name):
    report, released = hwgen.load(RELEASED / name).report, stored("report.json")
    assert report["realised"]["taps"] == released["realised"]["taps"]
    assert report["sample_rate"] == released["sample_rate"]


def test_a_sweep_runs_again_from_its_results(tmp_path):
    released = stored("sweep.json")
    result = hwgen.sweep(released["spec"], released["vary"], out=tmp_path, jobs=1, progress=False)
    facts = interface.field_facts("", json.loads((tmp_path / "sweep.json").read_text()))
    assert lost(interface.field_facts("", released), facts) == []
    columns = next(csv.reader((RELEASED / "sweep.csv").read_text().splitlines()))
    assert set(columns) <= set(result.rows[0])
    assert hwgen.load(RELEASED / "best.toml").report["spec_met"]


def test_stored_reload_words_give_the_same_output():
    core, words = hwgen.load(RELEASED / "reloadable.toml"), stored("words.json")
    stream, vectors = core.stream(), stored("words_vectors.json")
    stream.load(words["codes"])
    assert stream(vectors["input"]).tolist() == vectors["output"]


@pytest.mark.parametrize("name", ["words.txt", "words.h"])
def test_reload_words_are_the_same(name, tmp_path):
    specs = RELEASED / "reloadable.toml", RELEASED / "new_set.toml"
    assert hwgen_command("reload", *specs, "--out", tmp_path / name).exit_code == 0
    words = [re.findall(r"0x\w+", (folder / name).read_text()) for folder in (tmp_path, RELEASED)]
    assert words[0] == words[1]


def test_reload_results_keep_their_fields():
    result = hwgen_command(
        "reload", RELEASED / "reloadable.toml", RELEASED / "new_set.toml", "--json"
    )
    facts = interface.field_facts("", json.loads(result.stdout))
    assert lost(interface.field_facts("", stored("words.json")), facts) == []


def test_the_register_map_is_the_same(tmp_path):
    hwgen_command("build", RELEASED / "reloadable.toml", "--no-verify", "--out", tmp_path)
    released, today = (
        set(re.findall(r"#define (\w+) (\S+)", (folder / "reloadable_registers.h").read_text()))
        for folder in (RELEASED, tmp_path / "reloadable")
    )
    assert released <= today
