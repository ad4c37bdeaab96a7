"""CSV and plain text: a table, or labelled blocks as MATLAB prints and Octave saves them."""

import re
from dataclasses import replace

from hwgen.formats.coefficients import layout, memory
from hwgen.formats.coefficients.accounting import add, headings
from hwgen.formats.coefficients.blocks import ANNOTATED, COLUMNS, FACTOR, is_row, sort_lines
from hwgen.formats.coefficients.names import COMPLEX, role_of, scalar_of
from hwgen.formats.coefficients.reading import (
    Numbers,
    Options,
    Reading,
    Rows,
    question,
    refuse_too_many,
)
from hwgen.formats.coefficients.text_columns import without_text_columns
from hwgen.formats.coefficients.variables import read_variables
from hwgen.formats.table import AmbiguousComma, Table
from hwgen.support.errors import FileError

_SECTION_COLUMNS = ("b0", "b1", "b2", "a0", "a1", "a2")
_INDEX_NAMES = ("", "n", "i", "k", "index", "#", "no", "section", "stage")
_GNU_RADIO = re.compile(r'^"?restype"? ?[,; ] ?"?[fi]ir\b', re.I | re.M)
_ABOUT_A_TAP = re.compile(r"\btap\b|coef|first|last|cent[er]|middle|\b[abchw] ?[\[(]?\d|^\d", re.I)

_Found = dict[str, Rows | str]


def looks_like_gnu_radio(text: str) -> bool:
    return bool(_GNU_RADIO.search(text))


def read_plain(text: str, options: Options) -> Reading:
    format = options.format if options.format in ("hex", "binary") else memory.radix_of(text)
    if format and (options.format != "text" or "0x" in text.lower()):
        return memory.read_memory(text, options, 2 if format == "binary" else 16)
    if options.format is None and options.decimal is None:
        memory.refuse_unclear_radix(text)
    lines, left_out = without_text_columns(
        re.sub(r"(?i)\Asep=.$", "", text, flags=re.M).split("\n")
    )
    blocks = sort_lines(lines)
    variables: _Found = {}
    steps: list[str] = []
    titles = [line for line in blocks.text if not re.match(r"\s*(?:#|%|//)", line)]
    for name, places in blocks.arrays.items():
        block = [places.get(index, "") for index in range(max(places) + 1)]
        _refuse_annotated_ends(block, options)
        if not name.startswith("#") or any(map(_is_printed, block)):
            variables[name] = _block(block, options, titles)
            continue
        table, rows = read_table(block, options)
        _refuse_empty_column(table.titles, rows)
        _refuse_thousands(block, options)
        names = table.names if len(rows[0]) > 1 else []
        titles += table.titles[: -1 if names else None]
        if table.decimal == "comma":
            steps.append("decimal commas")
        for column, value in _columns(name, table.names, rows, options, left_out).items():
            add(variables, column, value)
    for name, value in list(variables.items())[:-1]:
        index = [] if isinstance(value, str) else layout.flat(value)
        if name.lower() in (*_INDEX_NAMES, "tap") and len(index) > 2 and _is_counting(index):
            left_out.append(f"the index {name}")
            del variables[name]
    settings, texts = headings(titles)
    for name, value in (*blocks.settings.items(), *settings.items()):
        add(variables, name, value)
    if looks_like_gnu_radio(text) and (gain := scalar_of(variables.pop("gain", ""))) is not None:
        left_out.append(f"gain = {gain} (which GNU Radio has put in the taps)")
    if options.layout == "ba" and not options.variable and not any(map(role_of, variables)):
        arrays = [name for name, value in variables.items() if scalar_of(value) is None]
        options = replace(options, variable=",".join(arrays) if len(arrays) == 2 else None)
    if list(variables) == ["#1"] and options.variable != "#1":
        if not texts:
            variables = {"": variables["#1"]}
        if options.variable and not layout.names_a_part(options.variable):
            raise FileError('has no names; use variable = "row 1", "column 1" or "set 1/2"')
    return read_variables(variables, options).after(*steps).leaving(*left_out, *texts)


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


def _refuse_empty_column(titles: list[str], rows: Rows) -> None:
    """Where a cell beside an index is empty, the index would pass for a tap, and b for a FIR."""
    cells = re.split(r"[,;\t]", titles[-1]) if titles else []
    if {"b", "a"} <= set(map(role_of, cells)) and max(map(len, rows)) < len(cells):
        raise FileError(f"has no numbers in one of the columns {titles[-1][:40]}; fill it")
    name = re.split(r"[,;\t]", titles[-1])[0].strip('" ').lower() if titles else None
    if name in _INDEX_NAMES and len(rows) > 2 and _is_counting([row[0] for row in rows]):
        for row in rows:
            if len(row) == 1:
                raise FileError(f"has no coefficient beside the index {row[0]}; fill that cell")


def _refuse_annotated_ends(lines: list[str], options: Options) -> None:
    """Numbers with remarks, above or below numbers with none, may be settings."""
    remarks = [ANNOTATED.fullmatch(line[:400]) for line in lines if is_row(line)]
    plain = [n for n, each in enumerate(remarks) if not each or _ABOUT_A_TAP.search(each[2])]
    if options.variable or options.layout or not plain:
        return
    if ends := [each for each in remarks[: plain[0]] + remarks[plain[-1] + 1 :] if each]:
        doubt = f"has {ends[0][0].strip()[:40]!r}, which may be a setting or a tap"
        raise question(doubt, "variable", f"from {plain[0] + 1} to {plain[-1] + 1}", "from 1")


def _refuse_thousands(lines: list[str], options: Options) -> None:
    """Integer taps such as -118 and 2.886, from a spreadsheet that groups digits with points."""
    cells = [cell for line in lines if is_row(line) for cell in re.findall(r'[^\s;"]+', line)]
    pointed = [cell for cell in cells if "." in cell]
    is_grouped = all(re.fullmatch(r"-?[1-9]\d{0,2}(?:\.\d{3})+", cell) for cell in pointed)
    has_large = any(re.fullmatch(r"-\d\d+|\d{3}", cell) for cell in cells)
    if pointed and is_grouped and has_large and not options.decimal:
        doubt = f"{pointed[0]} may have a thousands separator; if so, save the file without them"
        raise question(doubt, "decimal", "point")


def _is_printed(line: str) -> bool:
    return bool(COLUMNS.fullmatch(line) or FACTOR.fullmatch(line))


def _block(lines: list[str], options: Options, titles: list[str]) -> Rows | str:
    """A named array. Any lines of text above its numbers are added to `titles`."""
    if any(re.search(r"\d[ij]\)", line) for line in lines):
        return COMPLEX
    sort = next((line[8:].strip() for line in lines if line.startswith("# type: ")), "matrix")
    if sort not in ("matrix", "scalar") and not re.fullmatch(r"(float|u?int\d+) matrix", sort):
        return f"is of the type {sort[:20]}; save a real matrix"
    # MATLAB prints a common factor, and a wide matrix in groups of columns.
    factors = [float(match[1]) for line in lines if (match := FACTOR.fullmatch(line))]
    groups = sum(bool(COLUMNS.fullmatch(line)) for line in lines) or 1
    kept = ["" if _is_printed(line) else line for line in lines]
    table, rows = read_table(kept, options)
    titles += table.titles
    height = len(rows) // groups
    if len(factors) > 1 or len(rows) % groups or any("Scale" in title for title in table.titles):
        raise FileError("is not one array as MATLAB prints it; save the array with save -ascii")
    rows = [layout.flat(rows[start::height]) for start in range(height)]
    is_real = bool(factors) or any(line.startswith("# type: matrix") for line in lines)
    factor = factors[0] if factors else 1.0
    return [[value * factor for value in row] for row in layout.checked(rows)] if is_real else rows


def _columns(
    whole: str, names: list[str], rows: Rows, options: Options, left_out: list[str]
) -> _Found:
    """A table's columns by their names, or the table as the one array `whole`."""
    is_named = options.variable and not layout.names_a_part(options.variable)
    if (
        is_named
        and names
        and len(names) == len(rows[0]) == 1
        and whole not in str(options.variable)
    ):
        return {names[0]: rows}
    is_ragged = any(len(row) != len(names) for row in rows)
    if len(set(names)) < max(len(names), 2) or layout.names_a_part(options.variable):
        return {whole: rows}
    if is_ragged or (options.wants_taps and not is_named and len(names) > 2):
        if is_named:
            raise FileError("has rows of different lengths; make them equally long")
        return {whole: rows}
    columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
    for name in names:
        is_index = name.lower() in _INDEX_NAMES or (name == names[0] and len(rows) > 2)
        if is_index and _is_counting(columns[name]) and name != options.variable:
            del columns[name]
            left_out.append("the index column")
            break
    plain = {name.lower().replace("_", ""): values for name, values in columns.items()}
    if plain.keys() | {"a0"} == set(_SECTION_COLUMNS):
        ordered = [plain[name] for name in _SECTION_COLUMNS if name in plain]
        return {"sections": [list(row) for row in zip(*ordered, strict=True)]}
    if is_named or options.layout == "ba":
        return {name: [values] for name, values in columns.items()}
    # One row under names such as `fs` and `order` holds settings, and no taps.
    has_settings = len(rows) == 1 and any(map(role_of, columns))
    if options.layout or (not has_settings and (len(rows) == 1 or len(columns) > 2)):
        if not options.wants_taps and any(re.fullmatch(r"a[12]|imag\w*", name) for name in plain):
            raise FileError("has columns that are not b0, b1, b2, a0, a1, a2; keep only those")
        return {whole: [list(row) for row in zip(*columns.values(), strict=True)]}
    return {name: [values] for name, values in columns.items()}
