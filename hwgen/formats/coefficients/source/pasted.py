"""Arrays pasted from Python, numpy or MATLAB: `b = [1 2 1] / 4;`."""

import re

from hwgen.formats.coefficients.accounting import add, factors_in, headings
from hwgen.formats.coefficients.names import COMPLEX, role_of, scalar_of
from hwgen.formats.coefficients.reading import Options, Reading, Rows, question
from hwgen.formats.coefficients.source.brackets import closing, rows_in
from hwgen.formats.coefficients.variables import read_variables
from hwgen.formats.table import number
from hwgen.support.errors import FileError

_COMMENT = re.compile(r"(?:#|%|//)[^\n]*")
_WRAPPER = re.compile(r"\b(?:np|numpy)\.(?:float|int)\d\d\(([^()]{1,60})\)")
_CALL = re.compile(r"\b(?:(?:np|numpy)\.)?(?:as)?array ?(?=\()")
_DTYPE = re.compile(r", ?\n? ?dtype ?= ?[\w.'\"]{1,30} ?(?=\))")
_MARK = re.compile(r"(?:^|[=:(>*]) ?[\[{(]\s?[\[( \n]{0,8}[-+.\d]", re.M)
_START = re.compile(r"(?:>{2,3} ?)?(?:([A-Za-z_][\w. ]{0,80}?) ?(?:= ?\n? ?|: ?(?:\n ?(?=\[))?))?")
_NUMBER = r"[-+]?[\d.]{1,40}(?:e[-+]?\d{1,3})?"
_FACTOR = re.compile(rf"({_NUMBER}) ?\.?\* ?", re.I)
_END = re.compile(
    rf"\.?'? ?(?:\.?([*/]) ?(?:2 ?(?:\^|\*\*) ?(\d\d?)|({_NUMBER})))? ?(?:[;\n]|\Z)", re.I
)
_SCALAR = re.compile(rf"({_NUMBER}) ?(?:[;\n]|\Z)", re.I)
_PARTS = ("gain", "scale", "decibels", "a")
"""The roles of what cannot be passed over, even if it is computed."""
_NAME_ALONE = re.compile(r"\([A-Za-z_]\w{0,80}\)")
_BLANK = re.compile(r"[\s;]*")


def _code(text: str) -> str:
    code = _COMMENT.sub("", text).replace("\N{MINUS SIGN}", "-")
    code = _DTYPE.sub("", _CALL.sub("", _WRAPPER.sub(r"\1", code)))
    return re.sub(r"\.\.\. ?\n", " ", code)


def looks_like_pasted(text: str) -> bool:
    return bool(_MARK.search(_code(text)))


def read_pasted(text: str, options: Options) -> Reading:
    code, place = _code(text), 0
    variables: dict[str, Rows | str] = {}
    skipped: list[str] = []
    while (place := _past(_BLANK, code, place)) < len(code):
        start = _START.match(code, place)
        assert start
        name, place = start[1] or "", start.end()
        factor = _FACTOR.match(code, place)
        first = factor.end() if factor else place
        if code[first : first + 1] in ("[", "(", "{") and not _NAME_ALONE.match(code, first):
            last = closing(code, first)
            end = _END.match(code, last + 1)
            value = _array(code[first + 1 : last], factor, end, options)
            place = end.end() if end else _line_end(code, last)
        elif name and (scalar := _SCALAR.match(code, place)) and number(scalar[1]) is not None:
            value, place = [[_value(scalar[1])]], scalar.end()
        else:
            line, place = code[place : _line_end(code, place)], _line_end(code, place)
            if name in variables or re.match(r"[-+.\d]", line) or _changes(line, variables):
                raise FileError(f"cannot follow {line[:40]!r}; write the final values in brackets")
            if not name or not ("[" in line or role_of(name) in _PARTS):
                skipped.append(code[start.start() : place])
                continue
            value = "is computed; write its values in brackets"
        add(variables, name, value)
    settings, titles = headings(line for line in skipped if not _is_call(line))
    arrays = {name for name, value in variables.items() if scalar_of(value) is None}
    settings |= factors_in(line for line in skipped if arrays & set(re.findall(r"\w+", line)))
    for name, value in settings.items():
        add(variables, name, value)
    if any(map(_is_call, skipped)):
        titles.append("the code that calls functions")
    if list(variables) == ["", "#2"] and options.layout == "ba":
        variables = dict(zip("ba", variables.values(), strict=True))
    elif "" in variables and len(variables) > 1:
        variables = {name or "#1": value for name, value in variables.items()}
    return read_variables(variables, options).leaving(*titles)


def _is_call(line: str) -> bool:
    """One with a list of numbers in it is not passed over, as that may be a denominator."""
    if re.search(r"\b(?:axis|[xy]lim|[xy]ticks|figure|subplots?|set)\(", line):
        return True
    return bool(re.search(r"\w\(", line)) and not re.search(r"\[ ?[-+.\d]{1,40}[, ]", line)


def _past(pattern: re.Pattern[str], code: str, place: int) -> int:
    match = pattern.match(code, place)
    return match.end() if match else place


def _line_end(code: str, place: int) -> int:
    return len(code) if (end := code.find("\n", place)) < 0 else end


def _changes(line: str, variables: dict[str, Rows | str]) -> bool:
    """Whether a statement such as `h /= 4` or `h(2) = 0` works on an array."""
    first = re.match(r"\w*", line)
    return bool(first and first[0] and first[0] in variables)


def _value(cell: str) -> int | float:
    if (value := number(cell)) is not None and abs(value) < 1e300:
        return value
    top, _, bottom = (number(part) for part in cell.partition("/"))
    if top is not None and bottom and max(abs(top), abs(bottom)) < 1e300:
        return top / bottom
    if cell == "...":
        raise ValueError("is shortened with `...`; print it in full, as .tolist() does")
    if re.search(r"[\d.][ij]\Z", cell):
        raise ValueError(COMPLEX)
    raise ValueError(f"holds {cell[:40]!r}, which is no finite number; write its value")


def _array(
    body: str, factor: re.Match[str] | None, end: re.Match[str] | None, options: Options
) -> Rows | str:
    if end is None:
        return "is part of an expression; write its final values in brackets"
    body = body.strip()
    if body.startswith("[") and closing(body, 0) == len(body) - 1:
        body = body[1:-1]
    has_other_separators = re.search(r"\d(?:,?[ \n]|;)[ \n]?[-+]?\d+,\d", body)
    is_unclear = has_other_separators and "." not in body and re.search(r"(?<![\d,])0,\d", body)
    if is_unclear and options.decimal is None:
        raise question("may have decimal commas", "decimal", "comma", "point")
    if options.decimal == "comma":
        body = re.sub(r"(?<=\d),(?=\d)", ".", body)
    try:
        rows = rows_in(body, _value, ";\n" if _has_matlab_rows(body) else ";")
        scale = _value(factor[1]) if factor else 1
        if end[1]:
            operand = 2 ** int(end[2]) if end[2] else _value(end[3])
            if end[1] == "/":
                return [[value * scale / operand for value in row] for row in rows]
            scale *= operand
    except (ValueError, ArithmeticError) as error:
        return str(error)
    return [[value * scale for value in row] for row in rows]


def _has_matlab_rows(body: str) -> bool:
    """A line end starts a row in MATLAB, and only wraps a line in Python."""
    lines = [line.strip() for line in body.split("\n") if line.strip()]
    counts = {len(line.replace(",", " ").split()) for line in lines}
    return len(counts) == 1 and not any(line.endswith(",") for line in lines[:-1])
