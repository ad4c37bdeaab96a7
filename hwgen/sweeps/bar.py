"""The progress of a sweep: a bar on a terminal or in a notebook, and lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

_LOG_SECONDS = 3


@contextmanager
def progress_bar(name: str, total: int, reused: int, shown: bool) -> Iterator[Callable[[], None]]:
    """Gives the function to call for each finished point."""
    console = Console(stderr=True)
    if not shown:
        yield lambda: None
    elif console.is_terminal or console.is_jupyter:
        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
        )
        with progress.Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(name, total=total, completed=reused)
            yield lambda: bar.advance(task)
    else:
        done, last = reused, time.monotonic()

        def log() -> None:
            nonlocal done, last
            done += 1
            if time.monotonic() - last >= _LOG_SECONDS:
                last = time.monotonic()
                print(f"{name}: {done} of {total} points", file=sys.stderr, flush=True)

        yield log
