"""JSON: an array, an object of arrays, a list of sections by name, or a build's report."""

import json
from typing import Any

from hwgen.formats.coefficients.accounting import setting_in
from hwgen.formats.coefficients.reading import Options, Reading, Rows, refuse_too_many
from hwgen.formats.coefficients.variables import read_variables
from hwgen.formats.table import number
from hwgen.support.errors import FileError

_SECTION_KEYS = ("b0", "b1", "b2", "a0", "a1", "a2")
_ONE_TO_ONE = {"outputs": 1, "inputs": 1}
_MAX_DEPTH = 6


def looks_like_json(text: str) -> bool:
    start = "".join(text[:2000].split())[:3]
    if start.startswith(('{"', '[{"', "{}")):
        return True
    try:
        return isinstance(json.loads(text), list)
    except (ValueError, RecursionError):
        return False


def read_json(text: str, options: Options) -> Reading:
    try:
        value = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise FileError(f"is not valid JSON: {str(error)[:100]}; correct it") from None
    if isinstance(value, dict) and "hwgen" in value and isinstance(value.get("realised"), dict):
        if value.get("rate", _ONE_TO_ONE) != _ONE_TO_ONE:
            raise FileError("is the report of a core that changes rate; build it from its spec")
        if not value["realised"].keys() <= {"taps", "sos", "b", "a"}:
            raise FileError("is the report of a filter that is not fixed; build it from its spec")
        if not options.variable:
            value = {"realised": value["realised"], "sample_rate": value.get("sample_rate")}
    variables: dict[str, Rows | str] = {}
    _collect("", value, variables, _MAX_DEPTH)
    return read_variables(variables, options)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return found


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _section(value: Any) -> list[Any] | None:
    if not isinstance(value, dict):
        return None
    if value.keys() | {"a0"} == set(_SECTION_KEYS):
        return [value[key] for key in _SECTION_KEYS if key in value]
    b, a = value.get("b"), value.get("a")
    is_pair = len(value) == 2 and isinstance(b, list) and isinstance(a, list)
    return value["b"] + value["a"] if is_pair and len(value["b"]) == len(value["a"]) == 3 else None


def _collect(name: str, value: Any, variables: dict[str, Rows | str], depth: int) -> None:
    prefix = f"{name}." if name else ""
    if isinstance(value, dict) and "b0" in value and _section(value):
        value = [value]
    if isinstance(value, list) and value and all(sections := [_section(each) for each in value]):
        name, value = (name if name.endswith("sos") else f"{prefix}sos"), sections
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = {str(index): item for index, item in enumerate(value, 1)}
    if isinstance(value, dict):
        if not depth:
            raise FileError("is nested too deeply; save the coefficients alone")
        for key, item in value.items():
            _collect(prefix + key, item, variables, depth - 1)
    elif _is_number(value):
        variables[name] = [[value]]
    elif isinstance(value, str) and (setting := setting_in(f"x = {value}")):
        variables[name + setting[0][1:]] = [[setting[1]]]
    elif isinstance(value, list) and value:
        rows = value if all(isinstance(item, list) for item in value) else [value]
        refuse_too_many(sum(map(len, rows)))
        cells = [cell for row in rows for cell in row]
        if all(map(_is_number, cells)):
            variables[name] = rows
        elif not all(isinstance(cell, str) and number(cell) is None for cell in cells):
            variables[name] = "holds something that is no number; give numbers only, unquoted"
