import csv
import json
import os
from dataclasses import replace

import pytest
import tomli_w
from click.testing import CliRunner

import hwgen
from hwgen.cli.main import command
from hwgen.sweeps import local, point
from hwgen.sweeps.store import Store
from hwgen.verify import run as verification
from tests import browser

VARY = {"coefficients.frac_bits": [2, 6, 12], "data.internal_frac_bits": [14, 24]}
SMOOTHER = {"kind": "fir", "design": {"taps": [1, 2, 1]}}


@pytest.fixture(scope="module")
def swept(lowpass, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HWGEN_CACHE", str(tmp_path_factory.mktemp("cache")))
        return hwgen.sweep(lowpass, VARY, out=folder, jobs=2), folder


def test_rows_equal_builds(swept):
    result, _ = swept
    kinds = set()
    for row in result.rows:
        try:
            report = hwgen.load(result.grid.spec_at(row)).report
        except hwgen.SpecError as error:
            report = {"error": str(error)}
        kinds.add(report.get("spec_met"))
        if "error" in report:
            assert (row["spec_met"], row["reason"], row["adders"]) == (False, report["error"], None)
            continue
        assert row["spec_met"] == report["spec_met"] == (row["reason"] == "")
        assert row["error_bound_lsb"] == report["guarantees"]["max_error_lsb"]
        for name in ("adders", "register_bits", "estimated_cells"):
            assert row[name] == report["cost"][name]
        for name in ("ripple_db", "attenuation_db"):
            assert row[name] == report["checks"][name]["value"]
    assert kinds == {None, False, True}


def test_files(swept):
    result, folder = swept
    table = list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))
    assert list(table[0])[:4] == [*VARY, "spec_met", "reason"]
    assert [line["coefficients.frac_bits"] for line in table] == ["2", "2", "6", "6", "12", "12"]
    assert [line["spec_met"] == "true" for line in table] == [r["spec_met"] for r in result.rows]
    record = json.loads((folder / "sweep.json").read_text())
    assert (record["format"], record["rows"], record["best"]) == (1, result.rows, result.best)
    assert hwgen.load(folder / "best.toml").verilog() == hwgen.load(result.best_spec).verilog()


def test_text_stays_text_and_an_old_choice_does_not_stay(swept, tmp_path):
    result, _ = swept
    result.write(tmp_path)
    failed = [{**row, "spec_met": False, "pareto": False, "reason": "=1+1"} for row in result.rows]
    replace(result, rows=failed).write(tmp_path)
    assert ",'=1+1," in (tmp_path / "sweep.csv").read_text()
    assert not (tmp_path / "best.toml").exists()


def test_page(swept):
    result, folder = swept
    with browser.chromium() as chromium:
        for width in (browser.DESKTOP, browser.PHONE):
            with browser.visit(chromium, folder / "sweep.html", width) as visit:
                page = visit.page
                assert result.settings(result.best) in page.inner_text(".verdict")
                assert page.locator("#points tbody tr:not(.reason)").count() == 6
                assert page.locator("#points tr.chosen").count() == 1
                assert page.locator("svg.plot").count() == 9
                assert not visit.scrolls_sideways()
                assert visit.problems == []


def test_command(tmp_path, monkeypatch, empty_store):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "smooth.toml").write_text(
        tomli_w.dumps({**SMOOTHER, "data": {"max_error_lsb": 0.1}})
    )

    def run(line):
        return CliRunner().invoke(command, ["sweep", *line.split(), "--jobs", "1"])

    done = run("--vary data.output_bits=16,full hardware.pipeline=true smooth.toml --json")
    assert (done.exit_code, json.loads(done.stdout)["best"]["data.output_bits"]) == (0, "full")
    assert hwgen.load(tmp_path / "build/smooth/sweep/best.toml").name == "smooth"
    missed = run("smooth.toml --vary data.output_bits=16 --vary hardware.pipeline=true --out o")
    assert missed.exit_code == 1
    assert "0 computed, 1 reused" in missed.stdout
    assert sorted(os.listdir("o")) == ["sweep.csv", "sweep.html", "sweep.json"]
    assert run("smooth.toml --vary data.output_bit=16").exit_code == 2


def test_a_crash_is_a_row_and_is_not_stored(monkeypatch, empty_store):
    def evaluate(job):
        if '"input_bits": 9' in job:
            os._exit(1)
        return {"code": Store().code, "figures": {"spec_met": False}, "reasons": [], "lasting": 1}

    monkeypatch.setattr(local, "_evaluate", evaluate)
    rows = hwgen.sweep(SMOOTHER, {"data.input_bits": "8..10"}, jobs=1).rows
    assert ["worker died" in row["reason"] for row in rows] == [False, True, False]
    assert len(list(empty_store.iterdir())) == 2


def test_the_store_gives_back_only_what_is_whole_lasting_and_current(empty_store):
    store = Store()
    good = {"code": store.code, "figures": {"adders": 3}, "reasons": [], "lasting": True}
    store.put("transient", {**good, "lasting": False})
    store.put("other code", {**good, "code": "other"})
    store.put("good", good)
    (entry,) = empty_store.glob("*/*")
    assert store.get("good") == good
    newer = Store()
    newer.code = "newer"
    assert newer.get("good") is None
    entry.write_text(entry.read_text().replace('"adders": 3', '"adders": 2'))
    assert store.get("good") is None


def test_verification_passes_good_verilog_and_fails_bad(monkeypatch):
    job = json.dumps({"spec": SMOOTHER, "verify": True, "device": None})
    assert point.evaluate(job)["figures"]["verified"] is True
    other = hwgen.load({**SMOOTHER, "design": {"taps": [1, -2, 1]}}).verilog().encode()
    monkeypatch.setattr(verification, "verilog_under_test", lambda core, rtl: other)
    outcome = point.evaluate(job)
    assert (outcome["figures"]["verified"], outcome["lasting"]) == (False, False)
    assert outcome["reasons"][0].startswith("verification failed")
