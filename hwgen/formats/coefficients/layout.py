"""What an array of numbers stands for: taps, second-order sections, or b and a."""

import math
import re
from dataclasses import replace

from hwgen.formats.coefficients.reading import (
    Numbers,
    Options,
    Reading,
    Rows,
    are_integers,
    question,
)
from hwgen.formats.coefficients.words import as_floats, may_be_floats
from hwgen.support.errors import FileError
from hwgen.support.plural import counted

_LARGEST = 1e100
_MOST_SETS = 256
_SHORTEST_SET = 5
_LONGEST_HEADER = 6
_PART = re.compile(
    r"(row|column) ?(\d{1,6})|set ?(\d{1,6}) ?(?:/|of) ?(\d{1,6})"
    r"|from (?P<first>\d{1,6})(?: to (?P<last>\d{1,6}))?",
    re.I,
)


def flat(rows: Rows) -> Numbers:
    return [value for row in rows for value in row]


def in_rows(values: Numbers, width: int) -> Rows:
    return [values[start : start + width] for start in range(0, len(values), width)]


def is_vector(rows: Rows) -> bool:
    return len(rows) == 1 or all(len(row) == 1 for row in rows)


def checked(rows: Rows) -> Rows:
    if not rows or not all(rows):
        raise FileError("holds an empty array; give at least one coefficient")
    if not all(abs(value) < _LARGEST for value in flat(rows)):
        raise FileError("holds NaN, infinity or a number above 1e100; check how it was computed")
    return rows


def names_a_part(variable: str | None) -> bool:
    return bool(_PART.fullmatch(variable or ""))


def read_array(rows: Rows, options: Options) -> Reading:
    """An array whose name says nothing. Only the options and the numbers can settle it."""
    checked(rows)
    if match := _PART.fullmatch(options.variable or ""):
        layout = options.layout or ("sos" if options.kind == "biquad" else "taps")
        part = read_array([_part(rows, match)], replace(options, variable=None, layout=layout))
        rest = len(flat(rows)) - len(_part(rows, match))
        return part.after(match[0].lower()).leaving(
            *([counted(rest, "other number")] if rest > 0 else [])
        )
    if _has_index(rows) and options.layout != "ba":
        return read_array([row[1:] for row in rows], options).after("the index column left out")
    if options.wants_taps:
        return as_taps(flat(rows), options).after(
            *(["row after row"] if not is_vector(rows) else [])
        )
    if options.layout == "ba":
        return _two_polynomials(rows, options)
    if options.layout:
        return as_sections(rows, options)
    return _vector(rows, options) if is_vector(rows) else _matrix(rows, options)


def as_taps(values: Numbers, options: Options) -> Reading:
    checked([values])
    is_whole = all(value == round(value) for value in values)
    if options.layout == "integer_taps":
        if not is_whole:
            raise FileError('has taps that are not whole numbers; use layout = "taps"')
        values = [round(value) for value in values]
    if options.layout == "float_taps":
        if not are_integers(values) or (floats := as_floats(values)) is None:
            raise FileError('has no words of 32 or 64 bits; use layout = "taps"')
        return Reading(design={"taps": checked([floats])[0]}, steps=("IEEE 754 bit patterns",))
    if are_integers(values):
        if options.layout != "integer_taps" and may_be_floats(values):
            doubt = "has words that may be the bit patterns of floating-point numbers"
            raise question(doubt, "layout", "float_taps", "integer_taps")
        return Reading(design={"taps": values})
    reading = Reading(design={"taps": [float(value) for value in values]})
    if is_whole and max(map(abs, values)) > 1 and not options.layout:
        return reading.noting(
            "the taps are whole but stored as real numbers, so they are the gains themselves;"
            ' layout = "integer_taps" reads them as codes with a binary point'
        )
    return reading


def as_polynomials(b: Numbers, a: Numbers, options: Options) -> Reading:
    checked([b, a])
    if a[0] and not any(a[1:]) and options.kind != "biquad":
        taps = as_taps([value / a[0] for value in b], replace(options, layout="taps"))
        return taps.after("b over a constant a")
    return Reading(design={"b": [float(v) for v in b], "a": [float(v) for v in a]})


def as_sections(rows: Rows, options: Options, gains: Numbers | None = None) -> Reading:
    """Rows have six numbers, or five with no a0. `gains` are MATLAB's scale values."""
    rows, steps = _section_rows(checked(rows)), []
    is_negated = options.layout == "negated_sos"
    if len(rows[0]) == 5:
        if max(abs(row[4]) for row in rows) > 1 and are_integers(flat(rows)):
            raise FileError("has integer sections with no a0, so no scale; add a0 to each row")
        rows = [[*row[:3], 1, *row[3:]] for row in rows]
        if not options.layout and _are_stable(rows, -1):
            doubt = "has sections with no a0, whose a1 and a2 may be negated as in CMSIS and REW"
            raise question(doubt, "layout", "negated_sos", "sos")
    sign = -1 if is_negated else 1
    if is_negated and not _are_stable(rows, -1) and _are_stable(rows, 1):
        raise question("is stable only if a1 and a2 are not negated", "layout", "sos")
    sos = [[*map(float, row[:4]), sign * row[4] + 0.0, sign * row[5] + 0.0] for row in rows]
    if is_negated:
        steps.append("a1 and a2 negated")
    if gains:
        if len(checked([gains])[0]) > len(sos) + 1:
            raise FileError(f"has {len(gains)} scale values for {len(sos)} sections; correct them")
        for index, gain in enumerate(gains):
            row = sos[min(index, len(sos) - 1)]
            row[:3] = [gain * value for value in row[:3]]
        steps.append("scale values multiplied in")
    kept = _without_plain_gains(sos)
    if len(kept) < len(sos):
        steps.append("stages that only scale multiplied in")
    return Reading(design={"sos": kept}, steps=tuple(steps))


def is_symmetric(values: Numbers) -> bool:
    """Or antisymmetric, to within the digits that files usually have."""
    slack = 1e-6 * max(map(abs, values))
    pairs = list(zip(values, reversed(values), strict=True))
    return any(all(abs(x - sign * y) <= slack for x, y in pairs) for sign in (1, -1))


def refuse_joined_sets(values: Numbers, options: Options) -> None:
    """A file for a filter that switches its taps has one set after another, with no mark."""
    if options.layout or options.variable or is_symmetric(values):
        return
    for count in range(2, min(len(values) // _SHORTEST_SET, _MOST_SETS) + 1):
        sets = in_rows(values, len(values) // count) if len(values) % count == 0 else []
        if sets and all(any(each) and is_symmetric(each) for each in sets):
            doubt = f"may hold {count} coefficient sets of {len(sets[0])} taps, or one filter"
            raise question(doubt, "variable", f"set 1/{count}", "set 1/1")


def _are_stable(rows: Rows, sign: int) -> bool:
    return all(a0 and abs(a1 / a0) < 1 + sign * a2 / a0 < 2 for *_, a0, a1, a2 in rows)


def _has_index(rows: Rows) -> bool:
    start = rows[0][0]
    return (
        len(rows) > 2
        and start in (0, 1)
        and len(rows[0]) in (2, 7)
        and all(len(row) == len(rows[0]) and row[0] == start + n for n, row in enumerate(rows))
    )


def _part(rows: Rows, match: re.Match[str]) -> Numbers:
    if match[3]:
        values, count = flat(rows), int(match[4])
        if not count or len(values) % count:
            raise FileError(f"has {len(values)} numbers, which make no {count} equal sets")
        parts = in_rows(values, len(values) // count)
    elif match["first"]:
        values = flat(rows)
        first, last = int(match["first"]), int(match["last"] or len(values))
        if not 1 <= first <= last <= len(values):
            raise FileError(f"has no numbers {match[0]}; count from 1 to {len(values)}")
        return values[first - 1 : last]
    else:
        parts = rows if match[1].lower() == "row" else _columns(rows)
    if not 1 <= (number := int(match[2] or match[3])) <= len(parts):
        raise FileError(f"has no {match[0]}; count from 1 to {len(parts)}")
    return parts[number - 1]


def _columns(rows: Rows) -> Rows:
    if any(len(row) != len(rows[0]) for row in rows):
        raise FileError("has rows of different lengths; make them equally long")
    return [list(column) for column in zip(*rows, strict=True)]


def _two_polynomials(rows: Rows, options: Options) -> Reading:
    if len(rows) == 2:
        return as_polynomials(rows[0], rows[1], options).after("b in the first row, a below")
    if len(columns := _columns(rows)) != 2:
        raise FileError("has neither two rows nor two columns, which b and a need; check layout")
    return as_polynomials(columns[0], columns[1], options).after("b in the first column, then a")


def _section_rows(rows: Rows) -> Rows:
    if is_vector(rows):
        values = flat(rows)
        widths = [width for width in (6, 5) if len(values) % width == 0]
        if len(widths) == 2 and len(set(values[3::6])) > 1:
            widths = [5]  # Rows of six would have the same a0.
        rows = in_rows(values, widths[0]) if widths else rows
    if {len(row) for row in rows} in ({5}, {6}):
        return rows
    if len(rows) == 6 and set(rows[3]) == {1}:
        return _columns(rows)
    raise FileError("does not hold sections; each needs six numbers: b0, b1, b2, a0, a1, a2")


def _without_plain_gains(sos: list[list[float]]) -> list[list[float]]:
    kept: list[list[float]] = []
    owed = 1.0
    for row in sos:
        if row[3] and not any((*row[1:3], *row[4:])):
            owed *= row[0] / row[3]
        else:
            kept.append([*(owed * value for value in row[:3]), *row[3:]])
            owed = 1.0
    kept = kept or [[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]]
    kept[-1][:3] = [owed * value for value in kept[-1][:3]]
    return kept


def _may_be_sections(values: Numbers, is_row: bool) -> bool:
    if len(values) % 6:
        return False
    rows = in_rows(values, 6)
    is_stable = any(_are_stable(rows, sign) for sign in (1, -1))
    if all(row[3] == 1 for row in rows):
        return is_stable or not (is_symmetric(values) or are_integers(values))
    return is_row and len(rows) == 1 and is_stable and not is_symmetric(values)


def _may_be_short_sections(values: Numbers) -> bool:
    """Any five small taps are a stable section, so this wants a mark of a real one too."""
    if len(values) % 5 or are_integers(values) or is_symmetric(values):
        return False
    rows = [[*row[:3], 1, *row[3:]] for row in in_rows(values, 5)]
    return any(_are_stable(rows, sign) for sign in (1, -1)) and any(
        abs(a1) > 1 or (b0 and b0 == b2 and math.isclose(abs(b1), 2 * abs(b0), rel_tol=1e-3))
        for b0, b1, b2, _, a1, _ in rows
    )


def _vector(rows: Rows, options: Options) -> Reading:
    values = flat(rows)
    is_long, is_short = _may_be_sections(values, len(rows) == 1), _may_be_short_sections(values)
    if options.kind == "biquad" and (is_long or is_short):
        return as_sections(rows, options)
    if options.kind != "fir" and (is_long or is_short):
        doubt = f"has {len(values)} numbers, which may be taps or second-order sections"
        raise question(doubt, "layout", "taps", "sos", *(["negated_sos"] if is_short else []))
    _refuse_bare_header(values)
    refuse_joined_sets(values, options)
    return as_taps(values, options)


def _refuse_bare_header(values: Numbers) -> None:
    """Programs put a length or a sample rate before the taps, with no name."""
    for count in range(min(_LONGEST_HEADER, len(values) - 3), 0, -1):
        head, rest = values[:count], values[count:]
        if not all(value == round(value) and value > 0 for value in head) or is_symmetric(values):
            continue
        is_small = max(map(abs, rest)) <= 1 and not are_integers(rest)
        is_even = len(rest) >= _SHORTEST_SET and len(set(rest)) > 2 and is_symmetric(rest)
        stands_out = len(rest) in head or (are_integers(head) and max(head) > 8)
        if (is_small and stands_out) or (is_even and max(head) > 1):
            start = ", ".join(f"{value:g}" for value in head)
            doubt = f"starts with {start}, which may be a header, such as the number of taps"
            raise question(doubt, "variable", f"from {count + 1}", "from 1")


def _matrix(rows: Rows, options: Options) -> Reading:
    widths, is_biquad = {len(row) for row in rows}, options.kind == "biquad"
    may_be_ba = (len(rows) == 2 and rows[1][0] == 1) or (widths == {2} and rows[0][1] == 1)
    has_unit_a0 = widths == {6} and all(row[3] == 1 for row in rows)
    if has_unit_a0 and not are_integers(flat(rows)):
        return as_sections(rows, options).after("a0 is 1 in every row")
    if is_biquad and (has_unit_a0 or (widths in ({5}, {6}) and not may_be_ba)):
        return as_sections(rows, options)
    if is_biquad and may_be_ba and widths not in ({5}, {6}) and (len(rows), widths) != (2, {2}):
        return _two_polynomials(rows, options)
    is_wrapped = len({len(row) for row in rows[:-1]}) == 1 and len(rows[-1]) < len(rows[0])
    if is_wrapped and not may_be_ba and is_symmetric(flat(rows)):
        return as_taps(flat(rows), options).after("row after row, which makes them symmetric")
    meanings = {
        **({"sos": "sections"} if widths in ({5}, {6}) else {}),
        **({"negated_sos": "sections with a1 and a2 negated"} if widths == {5} else {}),
        **({"ba": "b and a"} if len(rows) == 2 or widths == {2} else {}),
        "taps": "one run of taps",
    }
    doubt = (
        f"has {len(rows)} rows of up to {max(widths)} numbers, which may be several filters (pick"
        f' one with variable = "row 1" or "column 1"), or {" or ".join(meanings.values())}'
    )
    raise question(doubt, "layout", *meanings)
