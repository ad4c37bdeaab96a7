"""Columns of text beside a table's numbers, such as names or remarks."""

import csv
import re

from hwgen.formats.coefficients.blocks import MISSING
from hwgen.formats.coefficients.names import role_of

_NUMERIC = re.compile(r"[-+.(\N{MINUS SIGN}]{0,3}\d|[-+]?(?:nan|inf|infinity)$|#", re.I)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b.*|\d\d?:\d\d.*")
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.I)
_OF_SETTINGS = ("parameter", "setting", "key", "property", "item", "field", "option", "variable")


def without_text_columns(lines: list[str]) -> tuple[list[str], list[str]]:
    """The lines, each still in its place, and the names of the columns that were taken out."""
    for separator in "\t;,":
        if sum(separator in line for line in lines) > 1:
            try:
                return _without(lines, separator)
            except csv.Error:
                break
    return lines, []


def _is_numeric(cell: str) -> bool:
    """Or nearly so. A damaged number must stay, to be refused."""
    return bool(_NUMERIC.match(cell)) and not _DATE.fullmatch(cell)


def _without(lines: list[str], separator: str) -> tuple[list[str], list[str]]:
    rows: dict[int, list[str]] = {}
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if any(cells) and not cells[0].lstrip().startswith(("#", "%", "//")):
            rows[reader.line_num - 1] = [cell.strip() for cell in cells]
    first = next((n for n, row in rows.items() if len(row) > 1 and any(map(_is_numeric, row))), 0)
    header = max((n for n in rows if n < first), default=None)
    data = [row for index, row in rows.items() if index >= first]
    width = max(map(len, data), default=0)
    if len(data) < 2 or width > 64:
        return lines, []
    columns = [[row[n] if n < len(row) else "" for row in data] for n in range(width)]
    kept = [n for n, column in enumerate(columns) if any(map(_is_numeric, column))]
    dropped = [n for n, column in enumerate(columns) if n not in kept and any(column)]
    names = rows[header] if header is not None and len(rows[header]) >= width else []
    if not kept or not all(all(columns[n]) for n in kept) or not (dropped or kept[0]):
        return lines, []
    title = names[kept[-1]] if names else "taps"
    if not title or MISSING.fullmatch(title) or re.search(r" -?\d+[.,]\d+$", title):
        return lines, []  # That is no header, but a row whose number is damaged.
    left_out = [f"the text in column {n + 1}" for n in dropped]
    if any(_TOTAL.fullmatch(cell) for cell in data[-1]):
        del rows[max(rows)]
        left_out.append("the row of totals")
    labels = [n for n in dropped if n < kept[0]]
    if any(_are_names(columns[n], names and [names[n], names[kept[0]]], kept) for n in labels):
        return lines, []
    start = header if names and header is not None else first
    result = [line if index < start else "" for index, line in enumerate(lines)]
    for index, row in rows.items():
        if index >= start:
            cells = [f'"{row[n]}"' if separator in row[n] else row[n] for n in kept]
            result[index] = separator.join(cells)
    return result, left_out


def _are_names(labels: list[str], titles: list[str], kept: list[int]) -> bool:
    """Whether the text before the numbers says what each row is, so that it cannot be dropped."""
    if len(set(labels)) == 1:
        return False
    if not titles or any(map(role_of, labels)) or titles[0].lower() in _OF_SETTINGS:
        return True
    is_numbered = all(re.search(r"\d[\])]?$", label) for label in labels)
    return len(kept) == 1 and (is_numbered or titles[1].lower() == "value")
