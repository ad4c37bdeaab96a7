"""The lines of a text file, sorted by the name that their numbers have."""

import re
from dataclasses import dataclass, field

from hwgen.formats.coefficients.accounting import add, setting_in
from hwgen.formats.coefficients.names import role_of
from hwgen.formats.coefficients.reading import Rows, refuse_too_many
from hwgen.formats.table import number
from hwgen.support.errors import FileError

COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|to|and) \d+)?:?\s*", re.I)
FACTOR = re.compile(r"\s*(1\.0e[-+]\d{1,3}) \*\s*")
MISSING = re.compile(r"n/?a|null|none|\?", re.I)
ANNOTATED = re.compile(r"\s*([-+.\deE]{1,40})[,; \t]{0,80}(?://|#|%) ?([^\n]*)")

_LABEL = re.compile(
    r'"?([^\W\d][\w \[\]().-]{0,60}?)"?(?:\s{0,40}([:=,;\t])|\s(?=\s{0,40}"?[-+.\d])|$)'
)
_COMMENT = re.compile(r"#|//|%")
_ARRAYS = ("b", "a", "sos", "scale")
_DATA_NAME = re.compile(r"coef|tap|weight|kernel", re.I)
_SECTION = re.compile(r" ?(?:section|stage|biquad) ?\d{1,3}:? ?", re.I)
_MAX_BLOCKS = 64


@dataclass
class Blocks:
    arrays: dict[str, dict[int, str]] = field(default_factory=dict)
    """Lines by their place in the file. Numbers under no name are "#1", "#2" and so on."""
    settings: dict[str, Rows | str] = field(default_factory=dict)
    text: list[str] = field(default_factory=list)
    """The lines that have no place in either."""

    def start(self, name: str, index: int) -> dict[int, str]:
        if name in self.arrays:
            name = f"{name}#{len(self.arrays) + 1}"
        if len(self.arrays) >= _MAX_BLOCKS:
            raise FileError(f"line {index + 1} starts array {_MAX_BLOCKS + 1}; save one filter")
        return self.arrays.setdefault(name, {})


def is_row(line: str) -> bool:
    bare = _COMMENT.split(line[:400].replace("\N{MINUS SIGN}", "-"))[0]
    cells = re.findall(r'[^\s,;"]+', bare)[: -1 if len(bare) == 400 else None]
    return bool(cells) and all(number(cell) is not None for cell in cells)


def sort_lines(lines: list[str]) -> Blocks:
    """A name or a setting ends an array, so that numbers on both sides of it are never joined."""
    blocks = Blocks()
    current: dict[int, str] | None = None
    waiting: dict[int, str] = {}
    is_one_line = False
    for index, line in enumerate(lines):
        if _SECTION.fullmatch(line) and _has_section("".join(lines[index + 1 : index + 2])):
            continue
        name, rest = _label(line, current is not None) or (None, "")
        setting = _setting(line, name)
        _refuse_lost_tap(index, line, setting, waiting)
        if name or setting:
            blocks.text += waiting.values()
            current, waiting = None, {}
        if setting:
            add(blocks.settings, setting[0], [[setting[1]]])
            refuse_too_many(len(blocks.settings))
        elif name:
            block = blocks.start(name, index)
            block[index], is_one_line = rest, bool(rest)
            current = block if not rest or _names_data(name) else None
        elif current is not None and not (is_one_line and re.match(r'\s*"?[^\W\d]', line)):
            current[index] = line
            is_one_line = is_one_line and not is_row(line)
        elif re.match(r'[\s",;]*[-+.\N{MINUS SIGN}]{0,2}\d', line[:400]) and not _is_title(line):
            current = blocks.start(f"#{len(blocks.arrays) + 1}", index)
            current |= {**waiting, index: line}
            waiting, is_one_line = {}, False
        else:
            current, waiting[index] = None, line
    blocks.text += waiting.values()
    return blocks


def _refuse_lost_tap(
    index: int, line: str, setting: tuple[str, int | float] | None, titles: dict[int, str]
) -> None:
    """A damaged first cell would pass for a title or a setting."""
    above = titles.get(index - 1, "").strip(' ",;')
    is_under_header = above.isalpha() and _names_data(above)
    is_fraction = setting and isinstance(setting[1], float) and not role_of(setting[0])
    is_dirty = is_fraction and not re.search(r"[:=,;\t]|\d[\])]? ", line.strip())
    if is_under_header and (is_dirty or line.strip() == '""' or MISSING.fullmatch(line.strip())):
        raise FileError(f"line {index + 1}: {line.strip()[:40]!r} is no number; give the first tap")


def _has_section(line: str) -> bool:
    return is_row(line) and len(re.findall(r"[^\s,;]+", line)) == 6


def _is_title(line: str) -> bool:
    return bool(re.match(r"\s*[\d.]+[ -]?[^\W\d_]{2}", line))


def _names_data(name: str) -> bool:
    role = role_of(name)
    return role in (*_ARRAYS, "taps") or (role is None and bool(_DATA_NAME.search(name)))


def _label(line: str, follows_numbers: bool) -> tuple[str, str] | None:
    """The name that a line gives to numbers, and those of them that are on the line."""
    if saved := re.match(r"# name: (\w+)", line):
        return saved[1], ""
    if commented := re.fullmatch(r"\s*[#%] ?([\w ]{1,40}):?[\s,;]*", line[:400]):
        return (commented[1].strip(), "") if role_of(commented[1]) in _ARRAYS else None
    line = line.strip()
    if COLUMNS.fullmatch(line) or not (match := _LABEL.match(line)):
        return None
    name, mark, rest = match[1], match[2], line[match.end() :].strip(" \t,;")
    role = role_of(name)
    if not rest:
        is_name = role in (*_ARRAYS, "gain") or mark == "=" or (mark == ":" and follows_numbers)
        return (name, "") if is_name else None
    if is_row(rest):
        return (name, rest) if mark or role or " " not in name else None
    is_damaged = mark and role in _ARRAYS and re.match(r'"?[-+.(\d]', rest)
    return (name, rest) if is_damaged or (role == "taps" and "j)" in rest) else None


def _setting(line: str, name: str | None) -> tuple[str, int | float] | None:
    """One number with a name before it, or with a known name in a comment after it."""
    if match := ANNOTATED.fullmatch(line[:400]):
        words, value = match[2].partition("(")[0].strip(), number(match[1])
        is_known = role_of(words) in ("rate", "count", "length", "point", "gain", "decibels")
        return (words, value) if is_known and value is not None else None
    if COLUMNS.fullmatch(line) or not (setting := setting_in(_COMMENT.split(line, 1)[0])):
        return None
    is_numbered = bool(re.search(r"\d[\])]?$", setting[0]))
    is_first_of_many = name and _names_data(name) and role_of(name) != "scale" and not is_numbered
    if is_first_of_many and (isinstance(setting[1], float) or role_of(name or "") in ("b", "a")):
        return None
    if is_first_of_many and line.rstrip().endswith(",") and not line.rstrip().endswith(",,"):
        return None
    return setting
