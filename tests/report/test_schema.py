"""docs/report.schema.json is current, and reports follow it. Run this file to write it anew."""

import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

import hwgen
from hwgen.report.fields import Report
from hwgen.verify.regression import run_regression

ROOT = Path(__file__).parents[2]
SCHEMA = ROOT / "docs/report.schema.json"
RELEASED = ROOT / "tests/compatibility/released"


class Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema):
        return False


def generated():
    schema = TypeAdapter(Report).json_schema(schema_generator=Untitled)
    return {"$schema": Untitled.schema_dialect, **schema}


def faults(report):
    validator = Draft202012Validator(json.loads(SCHEMA.read_text()))
    stored = json.loads(json.dumps(report))
    return [f"{error.json_path}: {error.message}" for error in validator.iter_errors(stored)]


def test_the_published_schema_is_current():
    assert json.loads(SCHEMA.read_text()) == generated(), f"run python {__file__}"
    Draft202012Validator.check_schema(generated())


def test_a_gallery_report_is_valid(gallery_core):
    assert faults(gallery_core.report) == []


def test_the_released_report_is_valid():
    assert faults(json.loads((RELEASED / "report.json").read_text())) == []


def test_a_verified_report_is_valid(tmp_path, quick_simulator):
    core = hwgen.from_taps([0.25, 0.5, 0.25])
    options = {"samples": 200, "seed": 1, "rtl": None, "waves": False, "formal": False}
    report = run_regression(core, tmp_path, simulator=quick_simulator, **options).report
    assert report["verification"]["passed"]
    assert faults(report) == []


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"latency_clocks": "5"}, "$.latency_clocks"),
        ({"input": {"bits": 16}}, "$.input"),
        ({"verification": {"passed": True}}, "$.verification"),
        ({"format": 2}, "$.format"),
    ],
)
def test_a_wrong_report_is_not(change, place):
    report = json.loads((RELEASED / "report.json").read_text())
    assert [fault.partition(":")[0] for fault in faults(report | change)] == [place]


if __name__ == "__main__":
    SCHEMA.write_text(json.dumps(generated(), indent=2) + "\n")
