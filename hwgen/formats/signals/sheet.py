"""A table of samples in a text file, which is read afresh for each pass."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TextIO

from hwgen.formats.signals.cells import content, dialect_of
from hwgen.formats.signals.heading import read_heading
from hwgen.formats.signals.words import RADIXES
from hwgen.formats.table import AmbiguousComma, DecimalMark, Line
from hwgen.formats.text import open_text
from hwgen.support.errors import FileError

MAX_LINE_LENGTH = 1 << 24
_LINES_TO_SNIFF = 4096
_CHARACTERS_TO_SNIFF = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x7f\ufffd]")
_NOT_TEXT = (
    "is not WAV, NPY or text; if it holds raw samples, name their type, as in --format cu8,"
    " --format cs8, --format cs16 or --format cf32 for I/Q, or --format s16 or --format f32"
)


class Sheet:
    def __init__(self, path: Path, decimal: DecimalMark | None, radix: str | None) -> None:
        self.path = path
        with open_text(path) as file:
            start = file.read(_CHARACTERS_TO_SNIFF)
        if len(_CONTROL.findall(start)) > len(start) // 16 + 1:
            raise FileError(_NOT_TEXT)
        self._labelled: list[int] = []
        """The columns of numbers, if the rows begin with labels."""
        head = list(islice(self._content(), _LINES_TO_SNIFF))
        if not head:
            raise FileError("holds no rows; give a file with at least one sample")
        texts = [text for _, text in head]
        has_words = radix in RADIXES
        try:
            is_ila = [text for text in texts if "sample in buffer" in text.lower()]
            if is_ila:
                self.dialect = dialect_of(is_ila, None, has_words=True)
            else:
                self.dialect = dialect_of(texts, decimal, has_words=has_words)
        except AmbiguousComma as error:
            raise FileError(f"{error.message}; add --decimal comma or --decimal point") from None
        self.heading = read_heading(head, self.dialect, radix)
        firsts = (self.dialect.cells(text)[:1] for line, text in head if line >= self.heading.start)
        if not has_words and any(self.dialect.number("".join(cell)) is None for cell in firsts):
            self._labelled = [column for column in self.heading.numeric if column]
            head = list(islice(self._content(), _LINES_TO_SNIFF))
            self.heading = read_heading(head, self.dialect, radix)
        self.first_remark = 0
        """The first line that has text after the last column."""

    def _content(self) -> Iterator[Line]:
        try:
            with open_text(self.path) as file:
                yield from content(_lines(file), self._is_row)
        except FileError as error:
            raise error.in_file(self.path) from None

    def _is_row(self, text: str) -> bool:
        if not self._labelled:
            return False
        cells = self.dialect.cells(text.strip("\n"))
        if not self._labelled[-1] < len(cells) <= self.heading.width:
            return False
        return all(self.dialect.number(cells[column]) is not None for column in self._labelled)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each has a cell for each column."""
        start, width = self.heading.start, self.heading.width
        for line, text in self._content():
            if line >= start:
                cells = self.dialect.cells(text)
                yield line, cells if len(cells) == width else self._fitted(line, cells)

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """A row of another length is refused if its numbers may have changed columns."""
        width, numeric = self.heading.width, self.heading.numeric
        is_number = [self.dialect.number(cell) is not None for cell in cells]
        if len(cells) < width:
            is_shifted = self.dialect.separator == "space" and 0 < sum(is_number) < len(numeric)
        else:
            is_in_place = all(is_number[column] for column in numeric)
            ends_in_text = numeric[-1] < width - 1 and not is_number[width - 1]
            is_shifted = not is_in_place or (is_number[width] and not ends_in_text)
            if not ends_in_text:
                self.first_remark = self.first_remark or line
        if is_shifted:
            raise FileError(
                f"line {line} has {len(cells)} cells where the first row has {width}, with"
                f" {self.dialect.separator}s between them; give each row one cell for each column",
                file=str(self.path),
            )
        return (cells + [""] * width)[:width]


def _lines(file: TextIO) -> Iterator[str]:
    while line := file.readline(MAX_LINE_LENGTH):
        if "\0" in line:
            raise FileError(_NOT_TEXT)
        if len(line) == MAX_LINE_LENGTH:
            raise FileError("has a line of over 16 million characters; write one sample a line")
        yield line
