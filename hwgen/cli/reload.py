"""`hwgen reload`."""

import sys
from pathlib import Path

import click

from hwgen.cli import terminal
from hwgen.report import wording
from hwgen.support.errors import HwgenError, SpecError


@click.command("reload")
@click.argument("core_spec", type=Path)
@click.argument("new_spec", type=Path)
@click.option(
    "--out", metavar="FILE", type=Path, help="Write the words: .h or .c for C, .json, or else text."
)
@terminal.json_option
def reload_command(core_spec: Path, new_spec: Path, out: Path | None) -> None:
    """Turn a spec into checked words for a reloadable core.

    NEW_SPEC may be a coefficient file. If it does not fit the core, no words are given.
    """
    with terminal.showing_progress(new_spec.name):
        from hwgen.compiler.open_spec import open_spec
        from hwgen.compiler.reload import reload_for, require_loadable
        from hwgen.core import load
        from hwgen.export.reload_files import pair_lines, reload_file, reload_result
        from hwgen.report.record import check_record
        from hwgen.support.storage import write_files

        core = load(core_spec).compiled
        try:
            require_loadable(core)
        except SpecError as error:
            raise error.in_file(core_spec) from None
        with open_spec(new_spec) as opened:
            reload = reload_for(core, opened)
        result = reload_result(core, reload)
        sources = (source.path for source in (core.source, opened.source) if source)
        if out and out.exists() and any(map(out.samefile, [core_spec, new_spec, *sources])):
            raise HwgenError(f"{out}: is an input, and would be overwritten; choose another FILE")
        if out and reload.fits:
            write_files(out.parent, {out.name: reload_file(core, reload, out.suffix.lower())})
    if terminal.wants_json():
        terminal.print_json(result)
    else:
        verdict = terminal.verdict("yes" if reload.fits else "NO", reload.fits)
        rows = [("fits", "\n".join([verdict, *reload.reasons]))]
        rows += [("", wording.check_text(each.name, check_record(each))) for each in reload.checks]
        rows += [("note", note) for note in reload.notes]
        if reload.fits:
            rows.append(("wrote", str(out)) if out else ("writes", "\n".join(pair_lines(reload))))
        about = f": {reload.description}" if reload.description else ""
        terminal.print_rows(f"{result['name']} for {result['core']}{about}", rows)
    sys.exit(terminal.DONE if reload.fits else terminal.MISSED)
