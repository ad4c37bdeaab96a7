"""CSV and plain text: a table, or labelled blocks as MATLAB prints and Octave saves them."""

import re
from dataclasses import replace

from hwgen.errors import FileError
from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.reading import (
    Numbers,
    Options,
    Reading,
    Rows,
    question,
    refuse_too_many,
)
from hwgen.formats.coefficients.variables import read_variables, role_of
from hwgen.formats.coefficients.words import read_words
from hwgen.formats.table import AmbiguousComma, Table, number

_LABEL = re.compile(r'\s*([#%]\s*)?"?([A-Za-z]\w{0,40}(?: [A-Za-z]{1,20})?)"?\s*([:=,;]|\s|$)')
_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|to|and) \d+)?:?\s*", re.I)
_FACTOR = re.compile(r"\s*(1\.0e[-+]\d{1,3}) \*\s*")
_PADDED = re.compile(r"(?:^|[\s;])0[0-9]+(?=[\s;]|,? ?$)", re.M)
_SECTION_COLUMNS = ("b0", "b1", "b2", "a0", "a1", "a2")
_INDEX_NAMES = ("", "n", "i", "k", "index", "#", "no", "section", "stage")


def read_plain(text: str, options: Options) -> Reading:
    if options.format in ("hex", "binary") or re.search(r"^\s{0,80}-?0x[\da-f]", text, re.I | re.M):
        cells = re.sub(r"(?:#|//|%)[^\n]*|[,;]", " ", text).split()
        refuse_too_many(len(cells))
        codes, how = read_words(cells, 2 if options.format == "binary" else 16, options.word_bits)
        return layout.read_array([list(codes)], options).after(how)
    blocks = _blocks(text.split("\n"))
    if list(blocks) != [""]:
        found = {name: _block(lines, options) for name, lines in blocks.items()}
        return read_variables({name or "#1": rows for name, rows in found.items()}, options)
    table, rows = read_table(blocks[""], options)
    if options.format is None and layout.flat(rows) and _is_padded(text, rows):
        doubt = "has numbers with leading zeros, which may be hexadecimal, binary or decimal"
        raise question(doubt, "format", "hex", "binary", "text")
    _refuse_index_alone(table.titles, rows)
    return _by_column_names(table.names, rows, options).after(*table.notes)


def read_table(lines: list[str], options: Options) -> tuple[Table, Rows]:
    try:
        table = Table(lines, decimal=options.decimal, ragged=True)
    except AmbiguousComma as error:
        raise question(error.message, "decimal", "comma", "point") from None
    rows, count = [], 0
    for row in table:
        rows.append(row.values)
        refuse_too_many(count := count + len(row.values))
    return table, rows


def _is_counting(values: Numbers) -> bool:
    return values[0] in (0, 1) and all(n == values[0] + i for i, n in enumerate(values))


def _refuse_index_alone(titles: list[str], rows: Rows) -> None:
    """Where a cell beside an index is empty, the index would pass for a tap."""
    name = re.split(r"[,;\t]", titles[-1])[0].strip('" ').lower() if titles else None
    if name in _INDEX_NAMES and len(rows) > 2 and _is_counting([row[0] for row in rows]):
        for row in rows:
            if len(row) == 1:
                raise FileError(f"has no coefficient beside the index {row[0]}; fill that cell")


def _is_padded(text: str, rows: Rows) -> bool:
    data = "\n".join(line for line in text.split("\n") if re.match(r"\s*\d[\d\s,;]*$", line))
    return layout.is_vector(rows) and bool(_PADDED.search(data))


def _label(line: str) -> tuple[str, str] | None:
    """The name that a line gives to numbers, and those of them that are on the line."""
    if saved := re.match(r"# name: (\w+)", line):
        return saved[1], ""
    if not (match := _LABEL.match(line)):
        return None
    rest, role = line[match.end() :].strip(" \t,;"), role_of(match[2])
    if match[1]:
        return (match[2], "") if role in ("b", "a", "sos", "scale") and not rest else None
    is_name = role in ("b", "a", "sos", "scale", "gain") or match[3] == "="
    return (match[2], rest) if is_name and re.match(r'"?[-+.\d]|$', rest) else None


def _blocks(lines: list[str]) -> dict[str, list[str]]:
    """Lines under no label are the block "". Each keeps its place, for the line numbers."""
    places: dict[str, dict[int, str]] = {"": {}}
    current = places[""]
    for index, line in enumerate(lines):
        label = _label(line)
        if label and (label[1] and not _is_row(label[1])):
            label = None
        if label is None:
            current[index] = line
            continue
        if label[0] in places or len(places) > 64:
            raise FileError(f"line {index + 1} starts another {label[0]}; keep only one filter")
        current = places[label[0]] = {index: label[1]}
        if number(label[1]) is not None and role_of(label[0]) not in ("b", "a"):
            current = places[""]
    if len(places) > 1 and not any(_is_row(line) for line in places[""].values()):
        if not any(_COLUMNS.fullmatch(line) for line in places[""].values()):
            del places[""]
    elif len(places) == 1 and any(_COLUMNS.fullmatch(x) or _FACTOR.fullmatch(x) for x in lines):
        places = {"the printed array": places[""]}
    return {
        name: [block.get(index, "") for index in range(max(block, default=0) + 1)]
        for name, block in places.items()
    }


def _is_row(line: str) -> bool:
    return bool(re.fullmatch(r'\s*"?[-+.]{0,2}\d[-+.,;"\s\deE]*', line[:400].partition("%")[0]))


def _block(lines: list[str], options: Options) -> Rows | str:
    sort = next((line[8:].strip() for line in lines if line.startswith("# type: ")), "matrix")
    if sort not in ("matrix", "scalar") and not re.fullmatch(r"(float|u?int\d+) matrix", sort):
        return f"is of the type {sort[:20]}; save a real matrix"
    # MATLAB prints a common factor, and a wide matrix in groups of columns.
    factors = [float(match[1]) for line in lines if (match := _FACTOR.fullmatch(line))]
    groups = sum(bool(_COLUMNS.fullmatch(line)) for line in lines) or 1
    kept = ["" if _FACTOR.fullmatch(line) or _COLUMNS.fullmatch(line) else line for line in lines]
    table, rows = read_table(kept, options)
    height = len(rows) // groups
    if len(factors) > 1 or len(rows) % groups or any("Scale" in title for title in table.titles):
        raise FileError("is not one array as MATLAB prints it; save the array with save -ascii")
    rows = [layout.flat(rows[start::height]) for start in range(height)]
    is_real = bool(factors) or any(line.startswith("# type: matrix") for line in lines)
    factor = factors[0] if factors else 1.0
    return [[value * factor for value in row] for row in layout.checked(rows)] if is_real else rows


def _by_column_names(names: list[str], rows: Rows, options: Options) -> Reading:
    if len(names) < 2 or any(len(row) != len(names) for row in rows) or options.wants_taps:
        if options.variable and names and len(names) == len(rows[0]) == 1:
            return read_variables({names[0]: rows}, options)
        if options.variable and not layout.names_a_part(options.variable) and len(names) < 2:
            raise FileError('has no names; use variable = "row 1", "column 1" or "set 1/2"')
        if not options.variable or layout.names_a_part(options.variable):
            return layout.read_array(rows, options)
    if any(len(row) != len(names) for row in rows):
        raise FileError("has rows of different lengths; make them equally long")
    if layout.names_a_part(options.variable):
        return layout.read_array(rows, options)
    columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
    if len(columns) < len(names):
        return layout.read_array(rows, options)
    for name in names:
        is_index = name.lower() in _INDEX_NAMES or (name == names[0] and len(rows) > 2)
        if is_index and _is_counting(columns[name]) and name != options.variable:
            del columns[name]
            break
    plain = {name.lower().replace("_", ""): values for name, values in columns.items()}
    if plain.keys() | {"a0"} == set(_SECTION_COLUMNS):
        ordered = [plain[name] for name in _SECTION_COLUMNS if name in plain]
        sections = [list(row) for row in zip(*ordered, strict=True)]
        return layout.as_sections(sections, options).after("by the columns' names")
    if not options.variable and (len(rows) == 1 or options.layout == "sos" or len(columns) > 2):
        if any(re.fullmatch(r"a[12]|imag\w*", name) for name in plain):
            raise FileError("has columns that are not b0, b1, b2, a0, a1, a2; keep only those")
        return layout.read_array([list(r) for r in zip(*columns.values(), strict=True)], options)
    if options.layout == "ba" and not options.variable and not any(map(role_of, columns)):
        options = replace(options, variable=",".join(columns))
    return read_variables({name: [values] for name, values in columns.items()}, options)
