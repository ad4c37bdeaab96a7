"""A finished sweep, and its files."""

import csv
import io
import json
import os
from pathlib import Path
from typing import Any

import tomli_w

from hwgen.support.storage import write_files
from hwgen.sweeps.columns import Row
from hwgen.sweeps.table import SweepTable
from hwgen.sweeps.values import value_text
from hwgen.version import __version__

FORMAT = 1
BEST_FILE = "best.toml"
_BEST_MARK = "# The cheapest point of a sweep by hwgen that meets the spec.\n"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Sweep(SweepTable):
    """What `hwgen.sweep` returns: the table, which can write its files.

    >>> spec = {"kind": "fir", "design": {"taps": [0.25, 0.5, 0.25]}}
    >>> found = hwgen.sweep(spec, {"data.input_bits": [8, 12]}, jobs=1, progress=False)
    >>> found.best["data.input_bits"], hwgen.load(found.best_spec).report["input"]["bits"]
    (8, 8)
    >>> len(found.as_json()["rows"])
    2
    >>> found.write("results")
    """

    def as_json(self) -> dict[str, object]:
        """What sweep.json holds."""
        return {
            "format": FORMAT,
            "hwgen": __version__,
            "name": self.name,
            "spec": self.grid.spec,
            "vary": {key: list(values) for key, values in self.grid.axes.items()},
            "device": self.device,
            "cost": self.cost,
            "notes": list(self.notes),
            "computed": len(self.rows) - self.reused,
            "reused": self.reused,
            "best": self.best,
            "rows": self.rows,
        }

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes the table, the page and the cheapest point's spec."""
        from hwgen.sweeps.page import sweep_page

        files = {
            "sweep.csv": _csv(self.rows),
            "sweep.json": json.dumps(self.as_json(), indent=2, allow_nan=False) + "\n",
            "sweep.html": sweep_page(self),
        }
        if spec := self.best_spec:
            files[BEST_FILE] = _BEST_MARK + tomli_w.dumps(spec)
        write_files(Path(folder), files)
        earlier = Path(folder) / BEST_FILE
        # An earlier sweep's choice would pass for this one's. A file that the user wrote stays.
        if not spec and earlier.is_file() and earlier.read_bytes().startswith(_BEST_MARK.encode()):
            earlier.replace(earlier.with_suffix(".earlier.toml"))


def _csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"  # or a spreadsheet would run it
    return "" if value is None else value_text(value)
