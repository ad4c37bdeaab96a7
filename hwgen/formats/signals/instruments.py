"""What oscilloscopes and Vivado's ILA write around their samples."""

import math
import re
from dataclasses import dataclass, field

from hwgen.formats.signals.cells import Dialect

_INTERVAL = (
    r"sampl(?:e|ing) ?(?:interval|period)|time ?interval|(?:[xt] ?)?increment|[xt]inc|delta ?[tx]"
    r"|dt|hresolution"
)
_RATE = r"sampl(?:e|ing)[ _]?(?:rate|frequency)|fs"
_LENGTH = r"record ?length|points|memory length"
_SETTING = re.compile(
    rf"(?:{_INTERVAL}|{_RATE}|{_LENGTH}|segments|(?:horizontal|vertical|trigger|probe) \w+)"
    r"(?: ?[(\[].*[)\]])?:?",
    re.I,
)
_PREFIXES = {"": 1, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_AMOUNT = re.compile(
    r"(?:\w+: ?)?([-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?) ?(?:([pnuµμmkKMG]?)(?i:s|hz|sa?/s|sps))?"
)
_UNIT_IN_KEY = re.compile(r"[(\[](\S+)[)\]]")
_COUNTERS = ("sample in buffer", "sample in window", "trigger", "gap")
_RADIXES = {"HEX": "hex", "OCTAL": "octal", "BINARY": "binary", "BIN": "binary"}
_RADIXES |= {"SIGNED": "signed", "UNSIGNED": "unsigned"}
_SIDE_COLUMNS = 3


@dataclass(kw_only=True)
class Instrument:
    is_ila: bool = False
    radixes: list[str] = field(default_factory=list)
    """Of an ILA's columns. A radix that is no number's keeps Vivado's own name."""
    side_blocks: list[int] = field(default_factory=list)
    """Where Tektronix and Siglent put three columns of settings, with time in the next."""
    settings: list[tuple[str, str]] = field(default_factory=list)

    @property
    def side_columns(self) -> list[int]:
        return [first + each for first in self.side_blocks for each in range(_SIDE_COLUMNS)]

    def without_settings(self, row: list[str]) -> list[str]:
        hidden = self.side_columns
        return ["" if column in hidden else cell for column, cell in enumerate(row)]

    def read_settings(self, above: list[list[str]], dialect: Dialect) -> None:
        for at, row in enumerate(above):
            lower = [cell.lower() for cell in row]
            if self.is_ila and at and is_ila_title(above[at - 1]):
                names = [re.sub(r"(?i)radix\W*", "", cell).upper() for cell in row]
                self.radixes = [_RADIXES.get(name, name) for name in names]
            elif {"start", "increment"} <= set(lower) and at + 1 < len(above):
                # Rigol puts these values under their names.
                self.settings += zip(row, above[at + 1], strict=False)
            else:
                self.settings += _settings_in(row, dialect)

    def titled(self, titles: list[str], width: int) -> list[str]:
        """Settings beside the samples leave no row for titles."""
        if titles or not self.side_blocks:
            return titles
        titles = [f"column {column + 1}" for column in range(width)]
        sources = [value for key, value in self.settings if key == "Source"]
        for first in self.side_blocks:
            named = ["time (s)", *sources[:1]]
            titles[first + _SIDE_COLUMNS : first + _SIDE_COLUMNS + len(named)] = named
            sources = sources[1:]
        return titles[:width]

    def _amount(self, names: str) -> float | None:
        for key, value in self.settings:
            if not re.fullmatch(rf"(?:{names})(?: ?[(\[].*[)\]])?:?", key, re.I):
                continue
            unit = _UNIT_IN_KEY.search(key)
            amount = _AMOUNT.fullmatch(value + unit[1] if unit else value)
            # A comma before three digits may mark thousands.
            if not amount or re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", amount[1]):
                continue
            try:
                found = float(amount[1].replace(",", ".")) * _PREFIXES[amount[2] or ""]
            except ValueError:
                continue
            if 1e-30 < found < math.inf:
                return found
        return None

    @property
    def rate(self) -> float | None:
        interval = self._amount(_INTERVAL)
        return rate_of_step(interval) if interval else self._amount(_RATE)

    def doubts(self, frames: int) -> list[str]:
        doubts, length, segments = [], self._amount(_LENGTH), self._amount("segments")
        if length and length > frames:
            doubts.append(f"holds {frames:,} of the {length:,.0f} samples that its header declares")
        if segments and segments > 1:
            doubts.append(f"holds {segments:,.0f} segments, which are filtered as one signal")
        return doubts


def _settings_in(row: list[str], dialect: Dialect) -> list[tuple[str, str]]:
    """A name and a value may share a cell, or have one each."""
    if dialect.separator == "space":
        # A single column of samples does not show what separates the cells above it.
        text = " ".join(row)
        row = [cell.strip(' "') for cell in text.lstrip(";").split(";" if ";" in text else ",")]
    pairs = (re.fullmatch(r"\W*(.*?) ?[:= ] *([-+]?[0-9].*)", cell) for cell in row)
    settings = [(pair[1], pair[2]) for pair in pairs if pair and _is_whole_value(pair[2], row)]
    if len(row) > 1 and _is_whole_value(row[1], row[1:]):
        unit = row[2] if len(row) > 2 and row[2].isalpha() and len(row[2]) <= 3 else ""
        settings.append((row[0], row[1] + unit))
    return settings


def _is_whole_value(value: str, cells: list[str]) -> bool:
    """A comma may have cut 48,000 in two."""
    return not (value.isdigit() and len(cells) > 1 and re.match("[0-9]{3}(?![0-9])", cells[1]))


def rate_of_step(seconds: float) -> float:
    """Instruments print six or seven digits of the step, so more of the rate would be noise."""
    return float(f"{1 / seconds:.6g}")


def recognised(rows: list[list[str]], dialect: Dialect) -> Instrument:
    if any(map(is_ila_title, rows)):
        return Instrument(is_ila=True)
    instrument, last = Instrument(), rows[-1]
    top = next((at for at, row in enumerate(rows) if _is_side_key(row, 0)), len(rows) - 1)
    for column in range(len(last) - _SIDE_COLUMNS - 1):
        is_beside = (
            dialect.number(last[column]) is None and dialect.number(last[column + 2]) is None
        )
        if is_beside and _is_side_key(rows[top], column):
            instrument.side_blocks.append(column)
            pairs = (row[column : column + 2] for row in rows[top:] if len(row) > column + 1)
            instrument.settings += [(key, value) for key, value in pairs if key]
    return instrument


def _is_side_key(row: list[str], column: int) -> bool:
    return column < len(row) and row[column].lower() == "record length"


def is_ila_title(row: list[str]) -> bool:
    return _COUNTERS[0] in (cell.lower() for cell in row)


def is_counter(title: str) -> bool:
    return title.lower() in _COUNTERS


def probe_bits(title: str) -> int | None:
    ends = re.search(r"\[([0-9]{1,4}):([0-9]{1,4})\]$", title)
    return abs(int(ends[1]) - int(ends[2])) + 1 if ends else None


def is_setting(row: list[str]) -> bool:
    return len(row) > 1 and bool(_SETTING.fullmatch(row[0])) and bool(re.search("[0-9]", row[1]))


def is_header(row: list[str]) -> bool:
    """Whether a row is known to hold no samples, though it holds numbers."""
    if is_setting(row) or row[:1] == ["Sequence"]:
        return True
    # Keysight numbers its channels, and pandas its columns.
    if len(row) < 2 or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in row[1:]):
        return False
    if not row[0]:
        return row[1:] == [str(each) for each in range(len(row) - 1)]
    return bool(re.match(r"x-axis|time\b", row[0], re.I))
