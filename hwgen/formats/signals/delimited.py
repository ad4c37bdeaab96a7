"""CSV and plain text. A first pass learns what the numbers are, so that no later row surprises."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from hwgen.errors import FileError
from hwgen.formats.signals.signal import Block, Signal, integer_block
from hwgen.formats.table import AmbiguousComma, DecimalMark, Row, Table
from hwgen.formats.text import open_text
from hwgen.progress import say

MAX_LINE_LENGTH = 1 << 24
_LARGEST_INTEGER = 1 << 1000  # anything larger has no float


def _lines(file: TextIO) -> Iterator[str]:
    while line := file.readline(MAX_LINE_LENGTH):
        if len(line) == MAX_LINE_LENGTH:
            raise FileError("has a line of over 16 million characters; write one sample a line")
        if "\0" in line:
            raise FileError("is not WAV, NPY or text, or is damaged; export it as one of those")
        yield line


@contextmanager
def _table(path: Path, decimal: DecimalMark | None) -> Iterator[Table]:
    try:
        with open_text(path) as file:
            yield Table(_lines(file), decimal=decimal)
    except AmbiguousComma as error:
        cure = "add --decimal comma or --decimal point"
        raise FileError(f"{error.message}; {cure}", file=str(path)) from None
    except FileError as error:
        raise error.in_file(path) from None


class TextColumns:
    """All the columns. Whether the numbers are integers depends on those that are chosen."""

    def __init__(self, path: Path, decimal: DecimalMark | None) -> None:
        self._path, self._decimal = path, decimal
        self._real_columns: set[int] = set()
        self._warnings: list[str] = []
        with _table(path, decimal) as table:
            self._names, self._notes = tuple(table.names), table.notes
            count, first = self._scan(iter(table))
        self._is_one_row = count == 1 and len(first) > 1 and not self._names
        self._frames, self._width = (len(first), 1) if self._is_one_row else (count, len(first))
        if self._is_one_row:
            self._notes.append("its one row is one channel")
            self._real_columns = {0} if self._real_columns else set()
        elif len(first) > 1 and not self._names and repr(first) == repr(list(range(len(first)))):
            self._warnings.append(
                f"{path} starts with 0, 1, ..., read as samples; if they are titles, remove them"
            )

    def _scan(self, rows: Iterator[Row]) -> tuple[int, list[int | float]]:
        count, first, before, gaps, first_gap = 0, [], 0, 0, 0
        for count, (line, values) in enumerate(rows, 1):
            if count == 1:
                first = values
            elif line != before + 1:
                gaps, first_gap = gaps + 1, first_gap or before + 1
            before = line
            for column, value in enumerate(values):
                if isinstance(value, float):
                    self._real_columns.add(column)
                elif abs(value) > _LARGEST_INTEGER:
                    raise FileError(f"line {line}: a number is far too large; correct it")
            if count % 65536 == 0:
                say(f"checking {self._path.name}: line {line:,}")
        # A spreadsheet saves an empty cell so. A gap after every row is only a line-end habit.
        if gaps and (gaps < count - 1 or gaps == 1):
            self._warnings.append(
                f"{self._path} has empty or comment lines among its samples, first line"
                f" {first_gap:,}; they are skipped, so fill them if samples are missing there"
            )
        return count, first

    def signal(self, columns: Sequence[int] | None = None) -> Signal:
        chosen = list(range(self._width) if columns is None else columns)
        is_integer = self._real_columns.isdisjoint(chosen)

        def read(count: int) -> Iterator[Block]:
            with _table(self._path, self._decimal) as table:
                frames = ([row.values[each] for each in chosen] for row in table)
                if self._is_one_row:
                    frames = ([value] for row in table for value in row.values)
                while block := list(islice(frames, count)):
                    yield integer_block(block) if is_integer else np.array(block, float)

        return Signal(
            path=self._path,
            container="text",
            frames=self._frames,
            channels=len(chosen),
            is_integer=is_integer,
            read=read,
            place=self._place,
            names=tuple(self._names[each] for each in chosen if self._names),
            notes=tuple(self._notes),
            warnings=tuple(self._warnings),
        )

    def _place(self, frame: int) -> str:
        if self._is_one_row:
            return f"number {frame + 1:,}"
        with _table(self._path, self._decimal) as table:
            return f"line {next(islice(table, frame, None)).line:,}"


@contextmanager
def text_writer(
    path: Path, *, names: Sequence[str], separator: str
) -> Iterator[Callable[[Block], None]]:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        if names:
            writer.writerow(names)
        yield lambda block: writer.writerows(block.tolist())
