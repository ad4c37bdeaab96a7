"""Place and route a netlist, with another seed if a run fails or does not end."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hwgen.fpga.tools import last_error
from hwgen.support.errors import ToolError
from hwgen.support.progress import say
from hwgen.support.tools import Tool

TRIES = 3
REPORT_FILE, DELAYS_FILE, ROUTED_FILE = "timing.json", "delays.sdf", "routed.json"
_RESULTS = {"--report": REPORT_FILE, "--sdf": DELAYS_FILE, "--write": ROUTED_FILE}
_NO_ROOM = re.compile(r"unable to (find legal )?place|failed to expand region", re.I)
_UNKNOWN_CELL = re.compile(r"^ERROR: .*type '(?:(\$[^']+)'|([^']+)' is unsupported)", re.M)


@dataclass(frozen=True, kw_only=True)
class Routing:
    seed: int | None
    """None if no run succeeded."""
    usage: dict[str, tuple[int, int]]
    """The used and the available count of each resource."""
    failed_runs: tuple[str, ...] = ()
    shortage: str | None = None
    """Why the design does not fit."""


def read_usage(log: str) -> dict[str, tuple[int, int]]:
    """From the log, because a design that does not fit leaves no report."""
    rows = re.findall(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", log, re.M)
    return {name: (int(used), int(available)) for name, used, available in rows}


def _require_known_cells(nextpnr: Tool, log: str) -> None:
    """nextpnr words a cell that it does not know like one for which it has no room."""
    if unknown := _UNKNOWN_CELL.search(log):
        raise ToolError(
            f"{nextpnr.name} does not know the {unknown[1] or unknown[2]} cells that this Yosys"
            " writes; run `pip install '.[fpga]'` in hwgen's checkout for tools that match"
        )


def route(
    nextpnr: Tool, arguments: Sequence[str], folder: Path, *, seed: int, seconds: float
) -> Routing:
    failed: list[str] = []
    usage: dict[str, tuple[int, int]] = {}
    for attempt in range(seed, seed + TRIES):
        say(f"placing and routing, seed {attempt}" + (f" ({failed[-1]})" if failed else ""))
        options = [*arguments, "--timing-allow-fail"]
        for option, name in _RESULTS.items():
            (folder / name).unlink(missing_ok=True)
            options += [option, name]
        # Seed 1 stands for nextpnr's default, which published figures use.
        options += ["--seed", str(attempt)] if attempt != 1 else []
        outcome = nextpnr.run(options, folder, seconds)
        (folder / "nextpnr.log").write_text(outcome.output, encoding="utf-8")
        usage = read_usage(outcome.output) or usage
        if not outcome.succeeded:
            _require_known_cells(nextpnr, outcome.output)
            over = [f"{n} {name} of {most}" for name, (n, most) in usage.items() if n > most > 0]
            if over:
                return Routing(seed=None, usage=usage, shortage=f"it needs {', '.join(over)}")
            trouble = last_error(outcome)
        elif "Hold/min time violation" in outcome.output:
            trouble = "a hold time is violated"
        elif not all((folder / name).is_file() for name in _RESULTS.values()):
            trouble = f"{nextpnr.name} wrote no result"
        else:
            return Routing(seed=attempt, usage=usage, failed_runs=tuple(failed))
        failed.append(f"seed {attempt}: {trouble}")
    is_full = all(map(_NO_ROOM.search, failed))
    shortage = f"the placer found no room ({trouble})" if is_full else None
    return Routing(seed=None, usage=usage, failed_runs=tuple(failed), shortage=shortage)
