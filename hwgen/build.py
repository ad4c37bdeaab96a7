"""A build: verify a core, then write its files."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hwgen.core import Core
from hwgen.storage import write_files
from hwgen.verify.results_file import JUNIT_FILE
from hwgen.verify.testbench import testbench_source

_FAILED = "failed"


@dataclass(frozen=True)
class Build:
    report: dict[str, Any]
    folder: Path
    files: tuple[str, ...]
    failures: tuple[str, ...]

    @property
    def succeeded(self) -> bool:
        return self.report["spec_met"] and not self.failures


def build(core: Core, out: Path, *, verified: bool = True) -> Build:
    """Writes `out/NAME/`. Verilog that fails verification goes to `failed/` in that folder, so
    that it never replaces a good core."""
    folder = out / core.name
    out.mkdir(parents=True, exist_ok=True)
    report = dict(core.report)
    failures: tuple[str, ...] = ()
    verilog = core.verilog()
    if verified:
        from hwgen.verify.run import verify

        verification = verify(core, evidence=folder / _FAILED)
        report["verification"], failures = verification.as_report(), verification.failures
    files = {
        f"{core.name}.v": verilog,
        f"{core.name}_tb.v": testbench_source(core),
        **core.c_files(),
        "report.json": json.dumps(report, indent=2, allow_nan=False) + "\n",
    }
    earlier = folder / f"{core.name}.v"
    if failures or (earlier.is_file() and earlier.read_bytes() != verilog.encode()):
        # A pass that `hwgen verify` left here was about other Verilog.
        (folder / JUNIT_FILE).unlink(missing_ok=True)
    if failures:
        folder /= _FAILED
    write_files(folder, files)
    if not failures and (folder / _FAILED / "report.json").exists():
        shutil.rmtree(folder / _FAILED)
    return Build(report, folder, tuple(files), failures)
