"""The lines of a signal's table, cut into cells. A cell may hold anything until it is used."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice

from hwgen.formats.table import (
    SEPARATORS,
    AmbiguousComma,
    DecimalMark,
    Line,
    decimal_mark,
    marked_number,
    number,
    separator_of,
    without_rules,
)
from hwgen.support.errors import FileError

_SHEET_ERROR = r"#(?:N/A|DIV/0|VALUE|NUM|REF|NAME|NULL|NV|WERT|##)"
# A comment has a line of its own, or follows numbers. Elsewhere its marks belong to a text cell.
_COMMENT = re.compile(
    rf'(|[-+.,;"\s0-9a-fx_]*?(?:[0-9a-f]|[0-9a-f",;]\s+)|\s+)'
    rf"(?!{_SHEET_ERROR})(?:#|//|(?<![0-9])%(?!\s*[,;\t]))",
    re.I,
)
# A memory file may start with an address.
_RULE = re.compile(r'[-=",;\s]+|@[0-9a-fA-F]+')
_FENCE = re.compile(r"(?:```\w*)?")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?!""(?:[,;\t]|$))(?:[^"]|"")*$')
_MAX_LINES_OF_A_CELL = 64
_PLAIN = re.compile(r'[-+.,;"\s]*[0-9][-+.,;"\s0-9eEdD]*')
_LINES_TO_SCORE = 16
_ODD_CHARACTERS = {0x2212: "-", 0xA0: " ", 0x1A: None}
_ODD_CHARACTERS |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width ASCII
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?")


def content(lines: Iterable[str], is_row: Callable[[str], bool]) -> Iterator[Line]:
    """The lines that hold something, with their numbers from 1.

    `is_row` tells a row with a label such as #3 from a comment.
    """
    return without_rules(_without_comments(lines, is_row), _RULE)


def _without_comments(lines: Iterable[str], is_row: Callable[[str], bool]) -> Iterator[Line]:
    numbered = enumerate(lines, 1)
    for line, text in numbered:
        if not text.isascii() or "\x1a" in text:
            text = text.translate(_ODD_CHARACTERS)
        if ("#" in text or "/" in text or "%" in text) and (comment := _COMMENT.match(text)):
            text = text if is_row(text) else comment[1]
        if text.count('"') % 2 and _OPEN_QUOTE.search(text.rstrip("\n")):
            text = _with_rest_of_cell(line, text, numbered)
        text = text.rstrip(" \t\n,;").lstrip(" ")
        if not _FENCE.fullmatch(text):
            yield line, text


def _with_rest_of_cell(line: int, text: str, lines: Iterator[Line]) -> str:
    for _, more in islice(lines, _MAX_LINES_OF_A_CELL):
        if _PLAIN.fullmatch(more) and '"' not in more:
            break  # A stray quote must not swallow samples.
        text = f"{text.rstrip()} {more}"
        if not text.count('"') % 2:
            return text
    raise FileError(f"line {line} opens a quote that is not closed; close it")


@cache
def _cell_pattern(mark: str | None) -> re.Pattern[str]:
    if mark is None:
        return re.compile(r'("[^"]*"(?!\S)|\S+)')
    blank = " *" if mark == "\t" else r"\s*"
    # Vivado writes a quote in an ASCII probe as three quotes.
    quoted = rf'{blank}"(?:"|(?:[^"]|"")*)"{blank}(?={mark}|$)'
    return re.compile(rf"(?:^|{mark})({quoted}|[^{mark}]*)")


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: DecimalMark

    def cells(self, text: str) -> list[str]:
        """Empty cells at the end of the row are dropped."""
        mark = SEPARATORS[self.separator]
        # Without the space, the pattern would pass over an empty first cell.
        parts = _cell_pattern(mark).findall(f" {text}") if '"' in text else text.split(mark)
        cells = [part.strip(' \t"') for part in parts]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> int | float | None:
        if self.decimal == "point" and "," in cell and _GROUPED.fullmatch(cell):
            cell = cell.replace(",", "")
        return marked_number(cell, self.decimal)


def dialect_of(texts: list[str], decimal: DecimalMark | None, *, has_words: bool) -> Dialect:
    """Judges by the last of the lines, since titles and settings keep to no rule."""
    rows = [text for text in texts if re.search("[0-9]", text)] or texts
    if has_words:
        found = [name for name, mark in SEPARATORS.items() if mark and mark in rows[-1]]
        return Dialect(found[0] if found else "space", "point")
    if not _PLAIN.fullmatch(rows[-1]):
        return _beside_text(rows[-_LINES_TO_SCORE:], texts, decimal)
    plain = [text for text in rows if _PLAIN.fullmatch(text)]
    if decimal is None:
        _refuse_thousands(re.split(r'[\s;"]+', " ".join(plain)))
        decimal = decimal_mark(plain, texts[: texts.index(plain[0])])
    separator, tabs = separator_of(plain, decimal), plain[-1].count("\t")
    # Tabs hold the places of empty cells, and do not just indent, if a row of text has as many.
    worded = (text for text in texts if not _PLAIN.fullmatch(text) and text[0] != "\t")
    if separator == "space" and tabs and any(text.count("\t") == tabs for text in worded):
        is_spaced = any(re.search(r"\S +\S", text) for text in plain)
        separator = "space" if is_spaced else "tab"
    return Dialect(separator, decimal)


def _refuse_thousands(cells: list[str]) -> None:
    """Beside 120, the cell 3,000 may be 3 or 3000."""
    with_comma = [cell for cell in cells if "," in cell]
    has_whole = any(re.fullmatch("[-+]?[0-9]+", cell) for cell in cells)
    is_grouped = all(map(_GROUPED.fullmatch, with_comma)) and "." not in "".join(cells)
    if with_comma and has_whole and is_grouped:
        raise AmbiguousComma(f"{with_comma[0]!r} may have a decimal comma, or mark thousands")


def _beside_text(rows: list[str], texts: list[str], decimal: DecimalMark | None) -> Dialect:
    """The separator is the one that frees the most digits as numbers."""
    found = {}
    for name in ("semicolon", "tab", "comma", "space"):
        split = [Dialect(name, "point").cells(text) for text in rows]
        numbers = [cell for row in split for cell in row if _is_number(cell)]
        if name == "space" or max(map(len, split)) > 1:
            found[name] = numbers
    digits = {name: len(re.findall("[0-9]", "".join(cells))) for name, cells in found.items()}
    marked = [name for name in found if name != "space" and digits[name]]
    separator = max(marked, key=digits.__getitem__, default="space")
    spaced = [cell for cell in found["space"] if "," in cell]
    has_titles = any("," in text and not re.search(",[-+ ]?[0-9]", text) for text in texts)
    if separator == "comma" and spaced and digits["space"] >= digits["comma"] and not has_titles:
        if decimal is None:
            raise AmbiguousComma(f"{spaced[0]!r} may have a decimal comma, or be in two columns")
        if decimal == "comma":
            separator = "space"
    numbers = found[separator]
    if decimal is None and sum("," in cell for cell in numbers) > sum("." in c for c in numbers):
        _refuse_thousands(numbers)
        decimal = decimal_mark([f"{cell};0" for cell in numbers if "." not in cell], [])
    return Dialect(separator, decimal or "point")


def _is_number(cell: str) -> bool:
    return number(cell.replace(",", ".")) is not None or bool(_GROUPED.fullmatch(cell))
