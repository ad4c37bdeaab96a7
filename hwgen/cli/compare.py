"""`hwgen compare`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hwgen.cli import terminal

if TYPE_CHECKING:
    from hwgen.compare import Comparison, Row

_COSTS = {
    "adders": "adders",
    "  for coefficients": "coefficient_adders",
    "multipliers": "multipliers",
    "register bits": "register_bits",
    "estimated cells": "estimated_cells",
}
_LABELS = (*_COSTS, "group delay, samples", "phase error, degrees", "latency, clocks", "spec")


@click.command("compare")
@click.argument("spec", type=Path)
@click.option(
    "--effort",
    type=click.Choice(["fast", "normal", "max"]),
    help="How long to search for coefficients.  [default: the spec's]",
)
@terminal.json_option
def compare_command(spec: Path, effort: str | None) -> None:
    """Tabulate one mask as an FIR filter, as biquads and as a lattice.

    SPEC is a fir, biquad or lattice spec with a mask, or one with no kind.
    """
    with terminal.showing_progress(spec.name):
        from hwgen.compare import compare

        found = compare(spec, effort)
    if terminal.wants_json():
        terminal.print_json(found)
    else:
        _print(found)
    sys.exit(terminal.DONE if found["smallest"] else terminal.MISSED)


def _figures(row: "Row") -> list[str]:
    if "cost" not in row:
        return ["-"] * (len(_LABELS) - 1) + ["not built"]
    costs = dict(row["cost"])
    ends = dict.fromkeys(f"{delay:.1f}" for delay in row["group_delay"].values())
    return [
        *(f"{costs[key]:,}" for key in _COSTS.values()),
        " to ".join(ends),
        f"{row['phase_error_deg']:.2f}",
        f"{row['latency_clocks']:,}",
        "met" if row["spec_met"] else "NOT MET",
    ]


def _print(found: "Comparison") -> None:
    rows = found["rows"]
    columns = [[row["kind"], *_figures(row)] for row in rows]
    width = 3 + max(len(text) for column in columns for text in column)
    for label, *texts in zip(("", *_LABELS), *columns, strict=True):
        line = f"{label:20}{''.join(text.rjust(width) for text in texts)}"
        click.echo(click.style(line, bold=not label))
    click.echo()
    for row in rows:
        words = "; ".join(filter(None, (row.get("description"), row["reason"])))
        click.echo(f"{row['kind']:9}{words}")
    if found["smallest"]:
        click.echo(f'\nThe fewest cells that meet the spec: kind = "{found["smallest"]}"')
