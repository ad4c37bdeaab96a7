"""Numbers in rows and columns, as spreadsheets, scripts and instruments write them."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Literal, NamedTuple

from hwgen.support.errors import FileError

DecimalMark = Literal["point", "comma"]

_LINES_TO_SNIFF = 4096
_MAX_TITLE_ROWS = 64
_MAX_NUMBER_LENGTH = 400
_COMMENT = re.compile(r"#|//|(?<!\d)%")
_WHOLE = re.compile(r"[-+]?[0-9]+")
_REAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.I)
_WITH_COMMA = re.compile(r"[-+]?[0-9]+(?:,[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
# No program writes the two integers -0 and 5, or 1 and 05.
_SURELY_DECIMAL = re.compile(r"-0,|,0[0-9]|,[0-9]+[eE]")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": None}
_RULE = re.compile(r'[-=",;\s]+')
_STARTS_WITH_NUMBER = re.compile(r'\s*"?[-+.]*[0-9]')
_ANY_SEPARATOR = re.compile(r"[\s,;]+")


class AmbiguousComma(FileError):
    """The caller adds the key or flag that sets the decimal mark."""


Line = tuple[int, str]
"""A line's number, from 1, and its text."""


class Row(NamedTuple):
    line: int
    values: list[int | float]
    """A number written with no point and no exponent is an int."""


def number(cell: str) -> int | float | None:
    """None for anything but a plain decimal number: Python's own readers take far more."""
    if len(cell) > _MAX_NUMBER_LENGTH:
        return None
    if _WHOLE.fullmatch(cell):
        return int(cell)
    return float(cell.lower().replace("d", "e")) if _REAL.fullmatch(cell) else None


def marked_number(cell: str, decimal: DecimalMark) -> int | float | None:
    """Read a cell as `number` does, with the given decimal mark and no other."""
    if decimal == "point":
        return number(cell)
    return None if "." in cell else number(cell.replace(",", "."))


def without_rules(lines: Iterator[Line], rule: re.Pattern[str] = _RULE) -> Iterator[Line]:
    """Drop the rows of dashes, or of empty quotes, that instruments put under their titles.

    Between a lone title and its numbers, empty quotes are a missing value, and so they stay.
    """
    title, empty = "", list[Line]()
    for line, text in lines:
        if text == '""' and title and not re.search(r"[,;\t]", re.sub('"[^"]*"', "", title)):
            empty.append((line, text))
        elif _STARTS_WITH_NUMBER.match(text):
            yield from chain(empty, [(line, text)], lines)
        elif not rule.fullmatch(text):
            title, empty = text, []
            yield line, text


class Table:
    """Iterating gives the rows, once, in constant memory. Errors do not name the file.

    Unless `ragged`, every row must be as long as the first.
    """

    def __init__(
        self, lines: Iterable[str], *, decimal: DecimalMark | None = None, ragged: bool = False
    ) -> None:
        self.ragged = ragged
        self.titles: list[str] = []
        """The rows of text above the numbers."""
        self._rest = without_rules(_content(lines))
        self._head = self._after_titles()
        texts = [text for _, text in self._head]
        self.decimal: DecimalMark = decimal or decimal_mark(texts, self.titles)
        self.separator = separator_of(texts, self.decimal)

    @property
    def names(self) -> list[str]:
        """The columns' names, from the last title row that has one for each column."""
        count = len(self._cells(self._head[0][1]))
        for title in reversed(self.titles):
            cells = self._cells(title) if count > 1 else [title.strip('"')]
            if len(cells) == count:
                return cells
        return []

    def __iter__(self) -> Iterator[Row]:
        width = None
        for line, text in chain(self._head, self._rest):
            values = [self._value(cell, line) for cell in self._cells(text)]
            width = width or len(values)
            if len(values) != width and not self.ragged:
                raise FileError(
                    f"line {line} has {len(values)} numbers where the first row has {width};"
                    " make the rows equally long"
                )
            yield Row(line, values)

    def _after_titles(self) -> list[Line]:
        for line, text in self._rest:
            if not _is_title(text, line):
                return [(line, text), *islice(self._rest, _LINES_TO_SNIFF)]
            self.titles.append(text)
            if len(self.titles) > _MAX_TITLE_ROWS:
                break
        raise FileError("holds no rows of plain numbers; remove any labels and units from them")

    def _cells(self, text: str) -> list[str]:
        if self.separator == "comma" and self.decimal == "comma":
            return [cell.strip().strip('"') for cell in re.findall(r'"[^"]*"|[^,]+', text)]
        return [cell.strip(' \t"') for cell in text.split(SEPARATORS[self.separator])]

    def _value(self, cell: str, line: int) -> int | float:
        value = marked_number(cell, self.decimal)
        if _NOT_FINITE.fullmatch(cell) or (isinstance(value, float) and not math.isfinite(value)):
            raise FileError(f"line {line}: {cell[:40]} is not a finite number; correct it")
        if value is None:
            what = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
            raise FileError(
                f"line {line}: {what}, in a table with decimal {self.decimal}s and"
                f" {self.separator}s between columns. If the decimal mark is wrong, give"
                " --decimal; otherwise save the coefficients alone, one to a line"
            )
        return value


def _content(lines: Iterable[str]) -> Iterator[Line]:
    for line, text in enumerate(lines, 1):
        bare = _COMMENT.split(text, 1)[0].replace("\N{MINUS SIGN}", "-")
        bare = bare.replace("\N{NO-BREAK SPACE}", " ").rstrip(" \t\n,;\x1a").lstrip(" ")
        if text.lstrip().upper().startswith(("#N/A", "#DIV/0", "#VALUE", "#NUM", "#REF", "#NAME")):
            raise FileError(f"line {line} holds a spreadsheet's error; correct that cell")
        if bare:
            yield line, bare


def _is_title(text: str, line: int) -> bool:
    """A row that mixes text with several numbers is refused: skipping it could lose data."""
    if re.fullmatch(r"[,;]0(?:[,;][0-9]+)*", text):
        return True  # pandas names its columns so
    words = [word.strip('"') for word in _ANY_SEPARATOR.split(text.strip())]
    numeric = [number(word) is not None or bool(_NOT_FINITE.fullmatch(word)) for word in words]
    if all(numeric) or not re.search(r"[^\W\d_]", text):
        return False
    if len(words) > 2 and all(numeric[-2:]):
        raise FileError(f"line {line} has text before its numbers; remove the text or the line")
    if _STARTS_WITH_NUMBER.match(text):
        return bool(re.match(r"[0-9.]+ ?[^\W\d_]{2}", text)) and len(words) > 1
    return True


def decimal_mark(texts: list[str], titles: list[str]) -> DecimalMark:
    """Judges rows of plain numbers, and raises AmbiguousComma where they leave it open."""
    cells = [cell for text in texts for cell in re.split(r'[\s;]+|",|,"', text)]
    cells = [bare for cell in cells if (bare := cell.strip('"'))]
    with_comma = [cell for cell in cells if "," in cell]
    if not with_comma or not all(map(_WITH_COMMA.fullmatch, cells)):
        return "point"
    if any(map(_SURELY_DECIMAL.search, with_comma)):
        return "comma"
    if len(cells) > len(texts) or any('"' in text for text in texts):
        if not all(map(_THOUSANDS.fullmatch, with_comma)):
            return "comma"
        other = "a whole number with a thousands separator"
    elif titles and re.fullmatch(r"[^,]*,[^, ][^,]*", titles[-1]):
        return "point"
    else:
        other = "two whole numbers"
    raise AmbiguousComma(f"{with_comma[0]!r} may have a decimal comma, or be {other}")


def separator_of(texts: list[str], decimal: DecimalMark) -> str:
    joined = "\n".join(texts)
    if "," in joined and (decimal == "point" or '",' in joined or ',"' in joined):
        # Beside semicolons a comma is part of a cell, which is then refused.
        return "semicolon" if ";" in joined else "comma"
    if ";" in joined:
        return "semicolon"
    return "tab" if "\t" in joined and not re.search(r"\S +\S|^\t", joined, re.M) else "space"
