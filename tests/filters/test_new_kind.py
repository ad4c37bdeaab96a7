"""A kind is one folder and one line of the registry."""

import json
import tomllib
from pathlib import Path

import numpy as np
from scipy import signal

import hwgen
from hwgen import filters
from hwgen.build import build
from hwgen.filters import registry


def test_a_new_folder_builds_verifies_and_plots(tmp_path, monkeypatch):
    monkeypatch.setattr(
        filters, "__path__", [*filters.__path__, str(Path(__file__).parent / "toy")]
    )
    monkeypatch.setitem(registry.KINDS, "leaky", "a leaky average")
    core = hwgen.load(tomllib.loads(registry.starter_spec("leaky")))

    x = np.random.default_rng(0).integers(-32768, 32768, 500)
    assert abs(core.model(x) - signal.lfilter([1 / 8], [1, -7 / 8], x)).max() <= 1

    built = build(core, tmp_path)
    report = json.loads((built.folder / "report.json").read_text())
    assert built.succeeded
    assert report["verification"]["passed"]
    assert (report["kind"], report["realised"], report["shift"]) == ("leaky", {"alpha": 0.125}, 3)
    assert "// Realised alpha\n//   0.125\n" in (built.folder / "leaky.v").read_text()
    page = (built.folder / "report.html").read_text()
    assert "by alpha of the distance" in page
    assert "Poles and zeros" in page
    assert "could not be drawn" not in page
