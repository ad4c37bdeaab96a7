"""CSV and plain text. A first pass learns what the numbers are, so that no later row surprises."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from hwgen.formats.signals import instruments
from hwgen.formats.signals.columns import UNREAD_TIME, Columns, is_axis_title, label
from hwgen.formats.signals.sheet import Sheet
from hwgen.formats.signals.signal import Block, Signal, integer_block
from hwgen.formats.signals.text_column import TextColumn
from hwgen.formats.signals.words import RADIXES, Word
from hwgen.formats.table import DecimalMark, number
from hwgen.support.errors import FileError
from hwgen.support.plural import counted
from hwgen.support.progress import say

_WORD_ENDINGS = (".hex", ".mem")


class TextColumns:
    """All the columns. Only those that are chosen must hold numbers."""

    def __init__(
        self,
        path: Path,
        decimal: DecimalMark | None,
        radix: str | None = None,
        word_bits: int | None = None,
        signed: bool | None = None,
    ) -> None:
        self._path, self._word_bits, self._signed = path, word_bits, signed
        self._sheet = sheet = Sheet(path, decimal, radix)
        self._heading = heading = sheet.heading
        self._instrument = heading.instrument
        self._doubts = list(heading.doubts)
        self._notes = []
        if heading.rows:
            self._notes.append(f"{counted(heading.rows, 'title row')} skipped")
        if sheet.dialect.decimal == "comma":
            self._notes.append("decimal commas")
        if radix and self._instrument.radixes:
            raise FileError("states the radix of each probe; leave out --format")
        top = [cells for _, cells in islice(sheet.rows(), 2)]
        self._is_one_row = len(top) == 1 and heading.width > 1 and not heading.titles
        if self._is_one_row:
            self._notes.append("its one row is one channel")
        elif heading.width > 1 and not heading.titles and _is_count(top[0]):
            self._doubts.append("starts with 0, 1, ..., read as samples; remove them if titles")
        width = 1 if self._is_one_row else heading.width
        self._columns = [self._column(each, radix) for each in range(width)]
        self._frames = self._scan()
        self._doubts += self._instrument.doubts(self._frames) + self._doubts_of_ila()
        if sheet.first_remark:
            self._doubts.append(f"has text after its columns, first in line {sheet.first_remark:,}")

    def _column(self, column: int, radix: str | None) -> TextColumn:
        titles, instrument, bits = self._heading.titles, self._instrument, None
        if instrument.is_ila:
            bits = instruments.probe_bits(titles[column])
            if column < len(instrument.radixes):
                radix = instrument.radixes[column]
            elif instruments.is_counter(titles[column]):
                radix = "decimal"
        elif len(titles) > 1 and titles[column] and is_axis_title(titles[column]) and not column:
            radix = "decimal"  # A count beside words is not one of them.
        dialect = self._sheet.dialect
        return TextColumn(label=label(titles, column), dialect=dialect, radix=radix, bits=bits)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        if self._is_one_row:
            return ((line, [cell]) for line, cells in self._sheet.rows() for cell in cells)
        return self._sheet.rows()

    def _scan(self) -> int:
        count, before, gaps, first_gap, first_cell = 0, 0, 0, 0, ""
        for count, (line, cells) in enumerate(self._rows(), 1):
            if count > 1 and line > before + 1:
                gaps, first_gap = gaps + 1, first_gap or before + 1
            before, first_cell = line, cells[0]
            for column, cell in zip(self._columns, cells, strict=True):
                column.add(line, cell)
            if count % 65536 == 0:
                say(f"checking {self._path.name}: line {line:,}")
        if re.fullmatch("totals?|sum|mean|average", first_cell, re.I):
            self._doubts.append(f"ends in a row labelled {first_cell}, which is read as a sample")
        # A spreadsheet saves an empty cell so. A gap after every row is only a line-end habit.
        if gaps and (gaps < count - 1 or gaps == 1):
            self._doubts.append(
                f"has empty or comment lines among its samples, first line {first_gap:,};"
                " they are skipped, so fill them if samples are missing there"
            )
        return count

    def _doubts_of_ila(self) -> list[str]:
        if not self._instrument.is_ila:
            return []
        doubts = []
        for title, column in zip(self._heading.titles, self._columns, strict=True):
            if title.lower() == "sample in window" and column.greatest + 1 < self._frames // 2 + 1:
                doubts.append("holds several capture windows, which are filtered as one signal")
            if re.search(r"valid(_[0-9]+)?(\[0:0\])?$", title, re.I) and "0" in column.examples:
                doubts.append(
                    f"has clocks in which {title} is low, and each row is taken as a sample;"
                    " to store valid samples only, set the ILA's capture condition"
                )
        return doubts

    def columns(self) -> Columns:
        """In `whole`, a column that cannot be filtered reads as zeros."""
        titles, is_ila = self._heading.titles, self._instrument.is_ila
        expects_words = is_ila or self._path.suffix.lower() in _WORD_ENDINGS
        has_buses = any((column.bits or 1) > 1 for column in self._columns)
        left_out, problems = {}, {}
        for at, column in enumerate(self._columns):
            title = titles[at] if titles else ""
            if problem := column.problem(expects_words=expects_words):
                problems[at] = problem
            if at in self._instrument.side_columns:
                left_out[at] = "the instrument's settings"
            elif is_ila and instruments.is_counter(title):
                left_out[at] = "the ILA's own"
            elif is_ila and has_buses and (column.bits or 1) == 1 and column.greatest <= 1:
                left_out[at] = "one bit"
            elif not column.examples:
                left_out[at] = "empty"
            elif problem and title and is_axis_title(title) and len(self._columns) > 1:
                left_out[at] = UNREAD_TIME
            elif problem and column.is_text and "--format" not in problem:
                left_out[at] = "text"
        readers = [_zero if at in problems else c.value for at, c in enumerate(self._columns)]
        whole = self._signal(range(len(self._columns)), readers)
        return Columns(
            whole=replace(whole, names=tuple(titles)),
            only=self.signal,
            units=tuple(self._heading.units),
            left_out=left_out,
            problems=problems,
            are_probes=is_ila,
        )

    def signal(self, columns: Sequence[int] | None = None) -> Signal:
        chosen = list(range(len(self._columns)) if columns is None else columns)
        readers, notes, warnings = [], [], []
        for column in (self._columns[each] for each in chosen):
            word = column.word(self._word_bits, self._signed)
            readers.append(_reader(column, word))
            if word:
                radix = column.radix if column.radix in RADIXES else "decimal"
                notes.append(f"{column.label} holds {radix} words of {word}")
                if not (self._word_bits or column.bits):
                    warnings += self._doubts_of_width(column, word)
        if not notes and (self._word_bits or self._signed):
            raise FileError("has no words in the columns read; leave out --word-bits and --signed")
        signal = self._signal(chosen, readers)
        return replace(
            signal,
            notes=(*signal.notes, *notes),
            warnings=(*signal.warnings, *warnings),
        )

    def _doubts_of_width(self, column: TextColumn, word: Word) -> list[str]:
        """The digits round the width up, so 14 bits in 4 hex digits would never be negative."""
        used = int(column.greatest).bit_length()
        spare = word.bits - used
        if not word.is_signed or not 0 < spare < word.bits // max(column.lengths):
            return []
        return [
            f"{self._path} has no negative word of {word.bits} bits in {column.label};"
            f" if the words have {used} bits, add --word-bits {used}"
        ]

    def _signal(
        self, columns: Sequence[int], readers: Sequence[Callable[[str], int | float | None]]
    ) -> Signal:
        is_integer = not any(self._columns[each].is_real for each in columns)
        pairs, titles = list(zip(columns, readers, strict=True)), self._heading.titles

        def read(count: int) -> Iterator[Block]:
            frames = ([value(cells[at]) for at, value in pairs] for _, cells in self._rows())
            while block := list(islice(frames, count)):
                if any(None in frame for frame in block):
                    raise FileError("changed while it was read; run again", file=str(self._path))
                yield integer_block(block) if is_integer else np.array(block, float)

        return Signal(
            path=self._path,
            container="text",
            frames=self._frames,
            channels=len(pairs),
            is_integer=is_integer,
            read=read,
            place=self._place,
            rate=self._instrument.rate,
            names=tuple(_as_title(titles[each]) for each in columns if titles),
            notes=tuple(self._notes),
            warnings=tuple(f"{self._path} {doubt}" for doubt in self._doubts),
        )

    def _place(self, frame: int) -> str:
        if self._is_one_row:
            return f"number {frame + 1:,}"
        return f"line {next(islice(self._rows(), frame, None))[0]:,}"


def _zero(cell: str) -> int:
    return 0


def _reader(column: TextColumn, word: Word | None) -> Callable[[str], int | float | None]:
    if word is None:
        return column.value

    def value(cell: str) -> int | None:
        pattern = column.value(cell)
        return None if pattern is None else word.value(int(pattern))

    return value


def _is_count(cells: list[str]) -> bool:
    return cells == [str(each) for each in range(len(cells))]


def _as_title(title: str) -> str:
    """A bare number above the output would read back as a sample."""
    return title if number(title) is None else f"channel {title}"


@contextmanager
def text_writer(
    path: Path, *, names: Sequence[str], separator: str
) -> Iterator[Callable[[Block], None]]:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        if names:
            writer.writerow(names)
        yield lambda block: writer.writerows(block.tolist())
