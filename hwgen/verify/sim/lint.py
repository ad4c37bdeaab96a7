"""Verilator's lint, with every warning on."""

import re
from pathlib import Path

from hwgen.support.tools import find_verilator


def lint(verilog_path: Path | str) -> list[str]:
    """One message for each warning or error. An empty list means that the file is clean."""
    path = Path(verilog_path).absolute()
    # A bare name, because Verilator cuts file names short at a space.
    outcome = find_verilator().run(["--lint-only", "-Wall", f"./{path.name}"], path.parent)
    messages = re.findall(r"^%(?!Error: Exiting due to).*(?:\n[ \t].*)*", outcome.output, re.M)
    if not messages and not outcome.succeeded:
        return [f"Verilator failed: {outcome.output.strip()}"]
    return messages
