"""Which columns of a table are signal. A time axis would filter into a plausible ramp."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hwgen.formats.signals.signal import Block, Signal

_AXIS_TITLE = re.compile(
    r"(?:t|n|k|idx|index|samples?|sample[ _]?(?:no|number|index)|seconds?|secs?|time[ _]?stamp"
    r"|time|zeit|temps|tiempo|unnamed: 0|)(?:[ _/]*[(\[]?(?:s|secs?|seconds|[mnuµμ]s)[)\]]?)?",
    re.I,
)
_UNIT = re.compile(r"(?:^|[ _/(\[])([mnuµμ]?)s(?:ecs?|econds?)?[)\]]?$", re.I)
_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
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


def named_columns(signal: Signal, wanted: Sequence[str]) -> list[int]:
    """From titles, or from numbers that start at 1."""
    titles = [name.casefold() for name in signal.names]
    columns = []
    for word in wanted:
        if re.fullmatch(r"[0-9]{1,9}", word) and 1 <= int(word) <= signal.channels:
            columns.append(int(word) - 1)
        elif titles.count(word.casefold()) == 1:
            columns.append(titles.index(word.casefold()))
        else:
            known = f", or one of the titles {', '.join(signal.names):.200}" * bool(titles)
            raise signal.error(
                f"--column {word}: expected a number from 1 to {signal.channels}{known}"
            )
    return columns


def titled_axes(signal: Signal, seen: Survey) -> list[int]:
    """The columns that both their title and their numbers mark as time or as a count."""
    if signal.channels == 1:
        return []
    return [
        column
        for column, name in enumerate(signal.names)
        if _AXIS_TITLE.fullmatch(name.strip())
        and seen.least_step[column] >= 0 < seen.mean_step[column]
    ]


def signal_columns(signal: Signal, seen: Survey) -> list[int]:
    """All but the titled axes. A column that only looks like an axis is asked about."""
    axes = titled_axes(signal, seen)
    rest = [column for column in range(signal.channels) if column not in axes]
    if not rest:
        raise signal.error("every column is titled as time; name the signal with --column")
    # Beside a titled axis, a ramp is signal.
    doubtful = [column for column in rest if not axes and _looks_like_axis(signal, seen, column)]
    if doubtful:
        others = [column for column in rest if column != doubtful[0]]
        flags = " ".join(f"--column {column + 1}" for column in others[:3])
        raise signal.error(
            f"column {doubtful[0] + 1} looks like time, not signal;"
            f" name each column to filter, as in {flags}"
        )
    return rest


def _looks_like_axis(signal: Signal, seen: Survey, column: int) -> bool:
    if signal.channels == 1:
        return False
    title = signal.names[column] if signal.names else ""
    if title and _AXIS_TITLE.fullmatch(title) and re.match(r"time|sec|index", title, re.I):
        return True
    least, greatest, mean = (
        each[column] for each in (seen.least_step, seen.greatest_step, seen.mean_step)
    )
    if signal.frames < _LEAST_RISING_FRAMES or not least >= 0 < mean:
        return False
    # Time printed with too few digits repeats, but unlike a step it keeps on rising.
    return bool(least > 0 or greatest * 4 <= mean * (signal.frames - 1))


def with_axes_noted(chosen: Signal, whole: Signal, seen: Survey, columns: list[int]) -> Signal:
    """Says which axes were left out, and what they tell of the sampling."""
    notes, warnings, rate = list(chosen.notes), list(chosen.warnings), None
    for column in titled_axes(whole, seen):
        if column in columns:
            continue
        name, step = whole.names[column], float(seen.mean_step[column])
        notes.append(f"column {column + 1} ({name or 'no title'}) is time, and is left out")
        if unit := _UNIT.search(name):
            rate = 1 / step / _SECONDS[unit[1].lower()]
        elif name.lower() in ("t", "time") and step < 1:
            rate = 1 / step
        if seen.greatest_step[column] > 1.5 * step or seen.least_step[column] < 0.5 * step:
            warnings.append(
                f"{whole.path} has uneven steps in column {column + 1}, and a filter needs even"
                " ones; resample it, unless the times are only rounded"
            )
    return replace(chosen, notes=tuple(notes), warnings=tuple(warnings), rate_of_time_column=rate)
