"""Where the samples of a table begin, and what the rows above them say of its columns."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from hwgen.formats.signals import instruments
from hwgen.formats.signals.cells import Dialect
from hwgen.formats.signals.words import RADIXES, digits_of
from hwgen.formats.table import Line
from hwgen.support.errors import FileError

_MISSING = re.compile(r"[-+]?(?:nan|inf|infinity|∞)|n/?a|null|none|#.*[!?A]|-+", re.I)
_DAMAGED = re.compile(r"[-+(.]*[0-9](?![0-9.]* ?[^\W\d_]{2}).*|[-+]?[0-9]*\.[0-9]+ ?\w{2,3}")
_HEX = re.compile(r"(?!adc|dac)[0-9a-f]{3,}|f[0-9a-f]", re.I)
_WORD = re.compile(r"[^\W\d_]")
_MOST_SETTINGS = 16
_HEDGED = re.compile(r"(?:(?!ch|col)[a-z]+\.? |[~<>≈] ?)[-+]?[0-9][0-9.,]*")
_SENTENCE = re.compile(r"[0-9.]+ ?[^\W\d_]{2}")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kmunpµμ]?(?:s|V|A|W|Hz)|(?i:(?:second|sec|volt|amp|ampere|watt)s?|sequence"
    r"|units?|dBm?|counts|lsb)|-?"
)


@dataclass(kw_only=True)
class Heading:
    start: int
    """The number of the first line of samples."""
    rows: int
    """Of titles and settings."""
    width: int
    numeric: list[int]
    """The columns that hold numbers in the last row that was looked at."""
    titles: list[str]
    units: list[str]
    """Like the titles, it has an entry for each column, or none at all."""
    instrument: instruments.Instrument
    doubts: list[str] = field(default_factory=list)


def read_heading(head: list[Line], dialect: Dialect, radix: str | None) -> Heading:
    rows = [dialect.cells(text) for _, text in head]
    instrument = instruments.recognised(rows, dialect)
    rows = [instrument.without_settings(row) for row in rows]

    def is_number(cell: str) -> bool:
        if radix in RADIXES and not instrument.is_ila:
            return digits_of(cell, radix) is not None
        return dialect.number(cell) is not None

    last = next((row for row in reversed(rows) if any(map(is_number, row))), None)
    if last is None:
        raise FileError(_no_numbers(rows[-1], radix))
    numeric = [column for column, cell in enumerate(last) if is_number(cell)]
    if instrument.is_ila:
        title = next(filter(instruments.is_ila_title, rows))
        numeric = [[cell.lower() for cell in title].index("sample in buffer")]
        if rows[-1] is title or not is_number("".join(last[numeric[0] :][:1])):
            raise FileError("is an ILA export with no samples; capture and export it again")
    first = _first_row(rows, [text for _, text in head], last, numeric, is_number)
    if numeric[0] > 0 and not instrument.side_blocks:
        first = _after_labelled_settings(rows, [line for line, _ in head], first, len(last))
    above, below = rows[:first], rows[first:]
    is_doubtful = bool(above) and _may_be_samples(above[-1], numeric, is_number)
    width = max(len(below[0]), numeric[-1] + 1)
    units: list[str]
    if instrument.is_ila:
        titles, units = title, []
    elif width == 1 and dialect.separator == "space":
        texts = (re.sub(",[^,]*=.*", "", text).strip('",;') for _, text in head[:first])
        titles, units = _titles([[text] for text in texts], 1, dialect)
    else:
        titles, units = _titles(above[:-1] if is_doubtful else above, numeric[-1] + 1, dialect)
    width = max(width, min(len(titles), max(map(len, below))))
    titles, units = ((each + [""] * width)[:width] if each else [] for each in (titles, units))
    instrument.read_settings(above, dialect)
    heading = Heading(
        start=head[first][0],
        rows=first,
        width=width,
        numeric=numeric,
        titles=instrument.titled(titles, width),
        units=units,
        instrument=instrument,
    )
    if is_doubtful:
        line, text = head[first - 1]
        heading.doubts.append(f"has numbers in line {line}, {text[:40]!r}, skipped as a title")
    numbered = [row for row in above if any(map(is_number, row))]
    if len(numbered) > max(len(below), 2) and not (instrument.rate or is_doubtful):
        heading.doubts.append(f"has numbers in {len(numbered)} rows that are skipped as titles")
    if radix == "hex" and not above and re.fullmatch(r"(adc|dac)[0-9a-f]?", below[0][0], re.I):
        heading.doubts.append(f"starts with {below[0][0]}, read as a hex word and not as a title")
    return heading


def _no_numbers(row: list[str], radix: str | None) -> str:
    if radix in RADIXES:
        return f"holds no rows of {radix} words; check --format"
    for name in ("binary", "hex"):
        if any(digits_of(cell, name) and re.search("[0-9]|ff", cell, re.I) for cell in row):
            return f"holds {name} words, such as {row[-1][:40]!r}; add --format {name}"
    return (
        f"holds no rows of plain numbers, and has {' '.join(row)[:40]!r};"
        " export the samples as numbers with no units"
    )


def _first_row(
    rows: list[list[str]],
    texts: list[str],
    last: list[str],
    numeric: list[int],
    is_number: Callable[[str], bool],
) -> int:
    """A damaged sample counts as a sample, so that it is refused and not skipped as a title."""

    def is_sample(row: list[str], column: int) -> bool:
        cell = row[column] if column < len(row) else ""
        if _HEX.fullmatch(cell) and len(cell) == len(last[column]) and last[column].isdigit():
            return True
        return is_number(cell) or bool(_MISSING.fullmatch(cell) or _DAMAGED.fullmatch(cell))

    def is_full(at: int) -> bool:
        row = rows[at]
        if row and all(map(is_number, row)):
            return True
        is_prose = len(row) > len(last) == len(numeric) and _SENTENCE.match(texts[at])
        if is_prose or _is_header(row, last):
            return False
        return all(is_sample(row, column) for column in numeric)

    first = next(at for at in range(len(rows)) if is_full(at) or rows[at] is last)
    has_keys = all(is_sample(row, 0) for row in rows[first:])
    while first:
        row = rows[first - 1]
        count = sum(column < len(row) and is_number(row[column]) for column in numeric)
        # Above a first column of numbers, a word with one number is a setting.
        is_word = bool(row) and not re.fullmatch("|[a-f]+[0-9][0-9a-f]*", row[0])
        is_setting = has_keys and count == 1 and is_word and not is_sample(row, 0)
        is_prose = len(row) > 2 and _SENTENCE.match(texts[first - 1])
        if not count or is_setting or is_prose or _is_header(row, last):
            break
        first -= 1
    # Under the titles, a label alone is a sample that is missing.
    bare = first
    while bare and len(rows[bare - 1]) <= numeric[0]:
        bare -= 1
    if bare and len(last) == 1:
        return bare
    is_titled = (
        bare and len(rows[bare - 1]) == len(last) and not any(map(is_number, rows[bare - 1]))
    )
    return bare if is_titled and last[0] else first


def _is_header(row: list[str], last: list[str]) -> bool:
    return row[:1] != last[:1] and instruments.is_header(row)


def _after_labelled_settings(
    rows: list[list[str]], lines: list[int], first: int, width: int
) -> int:
    """Above labelled rows a setting looks like a sample, but a gap and then titles follow it."""
    for at in range(first + 1, min(len(rows) - 1, first + _MOST_SETTINGS)):
        row, keys = rows[at], [each[0] for each in rows[:at] if each]
        is_words = len(row) == width and all(
            _WORD.match(c) and not _MISSING.fullmatch(c) for c in row
        )
        if is_words and lines[at] > lines[at - 1] + 1 and len({*keys, row[0]}) > len(keys):
            return at + 1
    return first


def _may_be_samples(row: list[str], numeric: list[int], is_number: Callable[[str], bool]) -> bool:
    if instruments.is_header(row) or any(cell.endswith("Hz") for cell in row):
        return False
    cells = [row[column] for column in numeric if column < len(row)]
    return any(map(is_number, cells)) or any(map(_HEDGED.fullmatch, [*cells, " ".join(row)]))


def _titles(above: list[list[str]], least: int, dialect: Dialect) -> tuple[list[str], list[str]]:
    """The last row that is wide enough, or the one before it if that one gives units."""
    wide = [row for row in above if len(row) >= least and not instruments.is_setting(row)]
    if dialect.separator == "space":
        wide = [row for row in wide if len(row) <= least or (row is above[-1] and _is_bare(row))]
    for titles, units in reversed(list(pairwise(above))):
        is_units = bool(units) and all(map(_UNIT.fullmatch, units[:least]))
        if titles in wide and is_units and (least > 1 or len(units[0]) > 2):
            return titles, [cell.strip("()[]") for cell in units]
        if units in wide:
            break
    return (wide[-1] if wide else []), []


def _is_bare(row: list[str]) -> bool:
    """Between spaces, a unit in brackets would pass for the title of the next column."""
    return not any(cell.startswith(("(", "[")) or cell.isdigit() for cell in row)
