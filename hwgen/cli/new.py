"""`hwgen new`."""

import shlex
from pathlib import Path

import click

from hwgen.cli import terminal
from hwgen.filters.registry import starter_spec, summaries
from hwgen.support.errors import HwgenError
from hwgen.support.storage import write_files


@click.command("new")
@click.argument("kind", required=False)
@click.argument("file", required=False, type=click.Path(path_type=Path, allow_dash=True))
@terminal.json_option
def new_command(kind: str | None, file: Path | None) -> None:
    """Write a commented starter spec, or list the kinds.

    FILE defaults to KIND.toml; - prints the spec.
    """
    if kind is None:
        if terminal.wants_json():
            terminal.print_json(summaries())
        else:
            width = max(map(len, summaries())) + 2
            terminal.print_rows("Kinds, for `hwgen new KIND [FILE]`", summaries().items(), width)
        return
    text = starter_spec(kind)
    if file == Path("-"):
        click.echo(text, nl=False)
        return
    file = file or Path(f"{kind.strip().lower()}.toml")
    if file.exists():
        raise HwgenError(f"{file} exists already; choose another name, or delete it first")
    write_files(file.parent, {file.name: text})
    if terminal.wants_json():
        terminal.print_json({"file": str(file)})
    else:
        click.echo(f"Wrote {file}. Edit it, then run: hwgen build {shlex.quote(str(file))}")
