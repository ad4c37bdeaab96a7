"""`hwgen export`."""

import sys
from pathlib import Path
from typing import Any

import click

from hwgen.cli import terminal
from hwgen.cli.file_options import file_options, given
from hwgen.support.errors import HwgenError

_FORMATS = {"coe": "coe", "h": "c", "c": "c", "csv": "csv"}


@click.command("export")
@click.argument("spec", type=Path)
@click.argument("target", metavar="FILE", type=Path)
@click.option(
    "--to",
    type=click.Choice(list(_FORMATS), case_sensitive=False),
    help="FILE's format.  [default: its extension]",
)
@file_options
@terminal.json_option
def export_command(spec: Path, target: Path, to: str | None, **keys: Any) -> None:
    """Write the quantized coefficients as a .coe file, a C header or CSV."""
    chosen = _FORMATS.get(to or target.suffix.lower().removeprefix("."))
    if chosen is None:
        raise HwgenError(f"{target}: end the name in .coe, .h or .csv, or give --to")
    with terminal.showing_progress(spec.name):
        from hwgen.core import load
        from hwgen.export.coefficients import export_of
        from hwgen.support.storage import write_files

        compiled = load(spec, **given(keys)).compiled
        inputs = [spec, *([compiled.source.path] if compiled.source else [])]
        if target.exists() and any(map(target.samefile, inputs)):
            raise HwgenError(
                f"{target}: is an input, and would be overwritten; choose another FILE"
            )
        if (export := export_of(compiled)) is None:
            raise HwgenError(f"{spec}: this kind has no coefficients to export")
        write_files(target.parent, {target.name: export.text(chosen)})
    if terminal.wants_json():
        terminal.print_json({"file": str(target), "format": chosen, "spec_met": compiled.spec_met})
    else:
        rows = [("note", note) for note in compiled.realisation.notes]
        if not compiled.spec_met:
            rows.append(("spec", terminal.verdict("NOT MET", False)))
        title = f"{compiled.name}: {compiled.realisation.description}"
        terminal.print_rows(title, [*rows, ("wrote", str(target))])
    sys.exit(terminal.DONE if compiled.spec_met else terminal.MISSED)
