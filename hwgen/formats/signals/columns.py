"""Which columns of a table are signal. A time axis would filter into a plausible ramp."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hwgen.formats.signals.instruments import rate_of_step
from hwgen.formats.signals.signal import Block, Signal

_AXIS_TITLE = re.compile(
    r"(?:t|n|k|idx|index|samples?|sample[ _]?(?:no|number|index|#)|seconds?|secs?|time[ _]?stamp"
    r"|time|zeit|temps|tiempo|unnamed: 0|x-axis|sequence|nr|in|time tags.*|)"
    r"(?:[ _/]*[(\[]?(?:s|secs?|seconds?|[mnpuµμ]s)[)\]]?)?",
    re.I,
)
_UNIT = re.compile(r"(?:^|[ _/(\[])([mnpuµμ]?)s(?:ecs?|econds?)?[)\]]?$", re.I)
_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
UNREAD_TIME = "time, not all in plain numbers"
_RATE_TOLERANCE = 0.05
_MOST_TO_LIST = 8
_LEAST_RISING_FRAMES = 3


@dataclass(frozen=True, kw_only=True)
class Survey:
    """Each field has an entry for each column."""

    least_step: Block
    greatest_step: Block
    mean_step: Block
    peak: Block
    is_whole: Block


def survey(signal: Signal) -> Survey:
    width = signal.channels
    least, greatest = np.full(width, np.inf), np.full(width, -np.inf)
    total, peak, is_whole = np.zeros(width), np.zeros(width), np.ones(width, bool)
    last: Block = np.zeros((0, width))
    for block in signal.blocks():
        real = block.astype(float)
        with np.errstate(all="ignore"):
            steps = np.diff(np.vstack([last, real]), axis=0)
            total += steps.sum(axis=0)
        least = np.minimum(least, steps.min(axis=0, initial=np.inf))
        greatest = np.maximum(greatest, steps.max(axis=0, initial=-np.inf))
        peak = np.maximum(peak, np.abs(real).max(axis=0))
        is_whole &= (real == np.rint(real)).all(axis=0)
        last = real[-1:]
    mean = total / max(signal.frames - 1, 1)
    return Survey(
        least_step=least, greatest_step=greatest, mean_step=mean, peak=peak, is_whole=is_whole
    )


@dataclass(frozen=True, kw_only=True)
class Columns:
    """All the columns of a file, from which some are chosen."""

    whole: Signal
    only: Callable[[Sequence[int]], Signal]
    units: tuple[str, ...] = ()
    left_out: Mapping[int, str] = field(default_factory=dict)
    """What each column is that is no signal unless the user says so."""
    problems: Mapping[int, str] = field(default_factory=dict)
    """Why a column cannot be filtered, and the cure."""
    are_probes: bool = False
    """Most probes of a logic analyser are no signal, so there is no taking them all."""

    def axis_title(self, column: int) -> str | None:
        """The unit or title that marks a column as time or as a count."""
        if not self.whole.names or self.whole.channels == 1:
            return None
        unit = self.units[column] if self.units else ""
        if unit and is_axis_title(unit):
            return unit
        title = unicodedata.normalize("NFKC", self.whole.names[column]).strip()
        return title if is_axis_title(title) else None


def is_axis_title(title: str) -> bool:
    return bool(_AXIS_TITLE.fullmatch(title))


def label(titles: Sequence[str], column: int) -> str:
    title = titles[column] if titles else ""
    if title in ("", f"column {column + 1}"):
        return f"column {column + 1}"
    return f"column {column + 1} ({title:.60})"


def named_columns(signal: Signal, wanted: Sequence[str]) -> list[int]:
    """From titles, or from numbers that start at 1. A title may lack its path, range or unit."""
    titles = [name.casefold() for name in signal.names]
    bare = [re.sub(r" ?[(\[][^(\[]*[)\]]$", "", title) for title in titles]
    spellings = [titles, bare, *([t.rpartition("/")[2] for t in each] for each in (titles, bare))]
    columns = []
    for word in wanted:
        key = word.strip().casefold()
        found = [each.index(key) for each in spellings if each.count(key) == 1]
        if re.fullmatch(r"[0-9]{1,9}", word) and 1 <= int(word) <= signal.channels:
            columns.append(int(word) - 1)
        elif found:
            columns.append(found[0])
        else:
            known = f", or one of the titles {', '.join(signal.names):.200}" if titles else ""
            raise signal.error(
                f"--column {word}: expected a number from 1 to {signal.channels}{known}"
            )
    return columns


def chosen_signal(table: Columns, wanted: Sequence[str]) -> Signal:
    whole = table.whole
    columns = named_columns(whole, wanted)
    if whole.channels == 1:
        columns = columns or [0]
    for column in columns:
        if column in table.problems:
            raise whole.error(table.problems[column])
    if whole.channels == 1 and whole.is_integer:
        return table.only(columns)
    seen = survey(whole)
    columns = columns or _signal_columns(table, seen)
    chosen = _with_rate(table.only(columns), table, seen, columns)
    chosen = chosen.noting(*_account(table, seen, columns))
    if not chosen.is_integer and seen.is_whole[columns].all():
        return replace(chosen, whole_peak=float(seen.peak[columns].max()))
    return chosen


def _titled_axes(table: Columns, seen: Survey) -> list[int]:
    """The columns that both their title and their numbers mark as time or as a count."""
    return [
        column
        for column in range(table.whole.channels)
        if table.axis_title(column) is not None
        and column not in table.left_out
        and seen.least_step[column] >= 0 < seen.mean_step[column]
    ]


def _signal_columns(table: Columns, seen: Survey) -> list[int]:
    """All but the titled axes and the text. A column that may be either is asked about."""
    whole, axes = table.whole, _titled_axes(table, seen)
    rest = [c for c in range(whole.channels) if c not in axes and c not in table.left_out]
    if not rest:
        raise whole.error("every column is time or text; name the signal with --column")
    if table.are_probes and len(rest) > 1:
        probes = ", ".join(f"--column {c + 1} for {whole.names[c]}" for c in rest[:_MOST_TO_LIST])
        raise whole.error(f"has several probes; name each one to filter: {probes}")
    # Beside a titled axis, a ramp is signal.
    has_axis = bool(axes) or table.are_probes or UNREAD_TIME in table.left_out.values()
    is_alone = len(rest) == 1 and bool(whole.names) and table.axis_title(rest[0]) is None
    doubtful = [c for c in rest if not (has_axis or is_alone) and _looks_like_axis(table, seen, c)]
    good = [
        column for column in rest if column not in doubtful[:1] and column not in table.problems
    ]
    flags = " ".join(f"--column {column + 1}" for column in (good or rest)[:_MOST_TO_LIST])
    for column in rest:
        if column in table.problems:
            other = f", or filter the others with {flags}" if good else ""
            raise whole.error(table.problems[column] + other)
    if doubtful:
        raise whole.error(
            f"column {doubtful[0] + 1} looks like time, not signal;"
            f" name each column to filter, as in {flags}"
        )
    return rest


def _looks_like_axis(table: Columns, seen: Survey, column: int) -> bool:
    if re.match(r"time|sec|index|x-axis", table.axis_title(column) or "", re.I):
        return True
    least, greatest, mean = (
        each[column] for each in (seen.least_step, seen.greatest_step, seen.mean_step)
    )
    frames = table.whole.frames
    if frames < _LEAST_RISING_FRAMES or not least >= 0 < mean:
        return False
    # Time printed with too few digits repeats, but unlike a step it keeps on rising.
    return bool(least > 0 or greatest * 4 <= mean * (frames - 1))


def _account(table: Columns, seen: Survey, columns: list[int]) -> list[str]:
    """Says which columns were read, and why each of the others was not."""
    names, axes = table.whole.names, _titled_axes(table, seen)
    reasons: dict[str, list[int]] = {}
    for column in range(table.whole.channels):
        if column not in columns:
            reason = "time" if column in axes else table.left_out.get(column, "not asked for")
            reasons.setdefault(reason, []).append(column)
    notes = [f"took {_listed(names, columns)}"] if reasons else []
    for reason, group in reasons.items():
        verb = "is" if len(group) == 1 else "are"
        notes.append(f"{_listed(names, group)} {verb} {reason}, and {verb} left out")
    for column in columns:
        if table.units and re.fullmatch("[kmunµμ][VAW]", table.units[column]):
            notes.append(f"{label(names, column)} is in {table.units[column]}, and is not rescaled")
    return notes


def _listed(names: Sequence[str], columns: list[int]) -> str:
    text = ", ".join(label(names, column) for column in columns[:_MOST_TO_LIST])
    more = len(columns) - _MOST_TO_LIST
    return f"{text} and {more} more" if more > 0 else text


def _with_rate(chosen: Signal, table: Columns, seen: Survey, columns: list[int]) -> Signal:
    """Adds what the axes tell of the sampling."""
    warnings, stated, rate, path = list(chosen.warnings), chosen.rate, None, chosen.path
    if UNREAD_TIME in table.left_out.values():
        warnings.append(f"{path} has times that are no plain numbers, so their steps are unchecked")
    for column in _titled_axes(table, seen):
        name, step = table.axis_title(column) or "", float(seen.mean_step[column])
        unit = _UNIT.search(name)
        if column in columns:
            if unit:
                warnings.append(f"{path} has time in column {column + 1}, which is filtered")
            continue
        is_even = 0.5 * step <= seen.least_step[column] <= seen.greatest_step[column] <= 1.5 * step
        if not is_even:
            warnings.append(
                f"{path} has uneven steps in column {column + 1}, and a filter needs even"
                " ones; resample it, unless the times are only rounded"
            )
        if (
            not (unit or (re.fullmatch("(?i)t|time|time tags.*", name) and step < 1))
            or not 1e-30 < step < 1e30
        ):
            continue
        rate = rate_of_step(step * _SECONDS[unit[1].lower() if unit else ""])
        if stated and unit and is_even and not math.isclose(rate, stated, rel_tol=_RATE_TOLERANCE):
            warnings.append(
                f"{path} states {stated:.9g} Hz, but its times give {rate:.9g} Hz, which is used"
            )
            stated = None
    return replace(chosen, warnings=tuple(warnings), rate=stated, rate_of_time_column=rate)
