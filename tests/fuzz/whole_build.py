"""What must hold for any spec, through the whole of `build`."""

import json
import subprocess
from functools import partial
from unittest.mock import patch

import hwgen
from hwgen.build import build
from hwgen.verify.run import verify
from hwgen.verify.sim.lint import lint
from tests.fuzz.oracles import HAS_ICARUS

# Icarus starts several times sooner, and both simulators share the bench and the checks.
_SHORT_RUN = partial(verify, samples=200, simulator="icarus" if HAS_ICARUS else "verilator")


def check_bench(folder, name):
    """The test bench that the build wrote passes."""
    run = partial(subprocess.run, cwd=folder, capture_output=True, text=True)
    run(["iverilog", "-g2005", "-o", "bench", f"{name}_tb.v", f"{name}.v"], check=True)
    printed = run(["vvp", "-n", "bench"], check=False).stdout
    assert printed.startswith("PASS"), printed


def outcome_of(spec, out):
    """Gives "verified", "missed" or "refused". Any other end raises, as does a refusal that
    names no key."""
    try:
        core = hwgen.load(spec)
    except hwgen.SpecError as error:
        if not error.key:
            raise
        return "refused"
    with patch("hwgen.verify.run.verify", _SHORT_RUN):
        built = build(core, out)
    # The verifier rightly refuses a bound that spans the output range.
    failures = [each for each in built.failures if "spans the whole output range" not in each]
    assert not failures, failures[0]
    assert all((built.folder / name).stat().st_size for name in built.files)
    assert json.loads((built.folder / "report.json").read_text())["verification"]
    messages = lint(built.folder / f"{core.name}.v")
    assert not messages, messages[0]
    if HAS_ICARUS:
        check_bench(built.folder, core.name)
    return "verified" if built.succeeded else "missed"
