"""What all commands share: progress, errors, JSON and exit statuses."""

import json
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from hwgen.support import progress
from hwgen.support.errors import HwgenError

DONE, MISSED, REFUSED = 0, 1, 2
_QUIET_SECONDS = 3


def _remember_json(context: click.Context, option: click.Parameter, wanted: bool) -> None:
    if wanted:
        context.meta["json"] = True


json_option = click.option(
    "--json", is_flag=True, expose_value=False, callback=_remember_json, help="Print JSON."
)


def wants_json() -> bool:
    return bool(click.get_current_context().meta.get("json"))


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def print_rows(title: str, rows: Iterable[tuple[str, str]], width: int = 10) -> None:
    """A row with no label continues the one above."""
    click.echo(click.style(title, bold=True))
    for label, text in rows:
        click.echo(f"  {label:{width}}{text}".replace("\n", "\n  " + " " * width))


def verdict(text: str, good: bool) -> str:
    return click.style(text, fg="green" if good else "red", bold=True)


def print_error(error: Exception) -> dict[str, str]:
    """Says what went wrong, and returns the same for JSON output."""
    if os.environ.get("HWGEN_DEBUG"):
        raise error
    if isinstance(error, HwgenError):
        message = str(error)
    elif isinstance(error, OSError):
        place = f"{error.filename2 or error.filename}: " if error.filename else ""
        message = f"{place}{error.strerror or error}; check the path, its rights and the free space"
    else:
        message = f"a fault in hwgen: {error!r}; please report it, run with HWGEN_DEBUG=1"
    click.echo(f"{click.style('error', fg='red', bold=True)}: {message}", err=True)
    return {"error": message}


@contextmanager
def showing_progress(subject: str) -> Iterator[None]:
    """A spinner on a terminal; in a log, a line every few seconds for work that takes that long."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with (
            Console(stderr=True).status(Text(subject)) as status,
            progress.listening(lambda activity: status.update(Text(f"{subject}: {activity}"))),
        ):
            yield
        return
    activities, finished = [""], threading.Event()

    def log() -> None:
        shown = ""
        while not finished.wait(_QUIET_SECONDS):
            if activities[0] != shown:
                shown = activities[0]
                click.echo(f"{subject}: {shown}", err=True)

    threading.Thread(target=log, daemon=True).start()
    try:
        with progress.listening(lambda activity: activities.__setitem__(0, activity)):
            yield
    finally:
        finished.set()
