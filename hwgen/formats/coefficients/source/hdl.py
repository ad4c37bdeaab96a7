"""Taps in Verilog, SystemVerilog or VHDL: an array, numbered constants, or a `case` ROM."""

import re
from collections import defaultdict
from dataclasses import replace
from string import digits

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.accounting import add, factors_in
from hwgen.formats.coefficients.names import gathered, in_order, role_of, scalar_of
from hwgen.formats.coefficients.reading import (
    MAX_NUMBERS,
    Options,
    Reading,
    Rows,
    question,
)
from hwgen.formats.coefficients.source.hdl_source import (
    Assignment,
    assignments,
    is_vhdl,
    items,
    statements,
)
from hwgen.formats.coefficients.source.hdl_types import (
    Scope,
    bounds_of,
    declaration_of,
    runs_down,
    types_in,
    values_of,
)
from hwgen.formats.coefficients.source.hdl_words import Word, whole_in, word_in
from hwgen.formats.coefficients.variables import read_variables
from hwgen.support.errors import FileError

_LIST = re.compile(r"(?:\w+ ?(?='))?('?)([{(])(.*)[})]")
_DEFAULTS = ("default", "others")
_NUMBERS = re.compile(r"(?:, ?-?(?!1'b)[1-9][\w']{0,40} ?(?=[,)}])){3}")
_LOGIC = re.compile(r"\b(?:always\w*|process|module|entity)\b", re.I)


def read_hdl(text: str, options: Options) -> Reading:
    vhdl = is_vhdl(text)
    code = statements(text, vhdl)
    scope = Scope({}, options, types_in(code))
    variables: dict[str, Rows | str] = {}
    elements: dict[str, list[Assignment]] = defaultdict(list)
    singles: dict[tuple[str, str], list[tuple[str, Word]]] = defaultdict(list)
    computed, packed = [], []
    for each in (each for statement in code for each in assignments(statement, vhdl)):
        word = word_in(each.value, scope.known)
        if each.indexes:
            elements[each.name].append(each)
            if word:
                scope.known[f"{each.name}[{each.indexes[0]}]".lower()] = word
        elif word and (word.value or each.type or re.search(r"\d$", each.name)):
            scope.known[each.name.lower()] = word
            if word.bits != 1:
                singles[each.name.rstrip(digits), each.type].append((each.name, word))
        elif rows := _list(each, scope):
            add(variables, each.name, rows)
            packed += [each.name] * each.value.strip().startswith("{")
        elif not word:
            computed.append(each)
    for (_, type_text), members in singles.items():
        # Numbered constants are judged together, as one of them cannot show where its sign is.
        values = values_of([word for _, word in members], members[0][0], type_text, scope)
        for index, (name, _) in enumerate(members):
            value: Rows | str = values if isinstance(values, str) else [[values[index]]]
            if variables.setdefault(name, value) != value:
                variables[name] = f"has {name} twice with different values; keep one set of taps"
    for name, parts in elements.items():
        if rows := _elements(name, parts, scope):
            add(variables, name, rows)
        else:
            computed += parts
    variables = _unreadable(computed, variables) | variables
    variables = {name: rows for name, rows in gathered(variables).items() if not _is_state(rows)}
    _refuse_other_sources(text, variables)
    products = [re.sub(r"\d{0,3}'s?d|\*\*", " ", each.value) for each in computed if not each.type]
    reading = read_variables(variables | factors_in(products), options)
    return _checked_order(reading, packed, options, any(map(_LOGIC.search, code)))


def _unreadable(
    computed: list[Assignment], variables: dict[str, Rows | str]
) -> dict[str, Rows | str]:
    """The expressions that cannot pass as logic: a numbered tap, a gain, or a list of numbers."""
    stems = {name.rstrip(digits) for name in variables if name[-1].isdigit()}
    found: dict[str, Rows | str] = {}
    for each in computed:
        is_tap = each.name[-1].isdigit() and each.name.rstrip(digits) in stems
        is_gain = role_of(each.name) in ("gain", "decibels")
        if ((is_tap or is_gain) and each.type) or _NUMBERS.search(each.value):
            found[each.name] = f"holds {each.value.strip()[:40]!r}; write its value"
    return found


def _is_state(value: Rows | str) -> bool:
    """Whether an array is a reset value, or the numbers of a state machine."""
    if isinstance(value, str) or scalar_of(value) is not None:
        return False
    values = layout.flat(value)
    return not any(values) or values == list(range(len(values)))


def _refuse_other_sources(text: str, variables: dict[str, Rows | str]) -> None:
    loaded = re.search(r'\$readmem([hb]) ?\( ?"([^"\n]{1,200})"', text)
    if loaded and all(scalar_of(value) is not None for value in variables.values()):
        format = "hex" if loaded[1] == "h" else "binary"
        raise FileError(f'loads its taps from {loaded[2]!r}; build that with format = "{format}"')


def _checked_order(
    reading: Reading, packed: list[str], options: Options, has_logic: bool
) -> Reading:
    if has_logic:
        reading = reading.leaving("the file's logic")
    taps = reading.design.get("taps")
    if not taps or layout.is_symmetric(taps) or " " in (options.variable or ""):
        return reading
    name = next((name for name in packed if f"from {name}" in reading.steps), None)
    if name:
        doubt = f"{name} is a concatenation, so its first tap may be at either end"
        raise question(doubt, "variable", f"{name} reversed", f"{name} as written")
    if has_logic and abs(taps[-1]) == max(map(abs, taps)):
        return reading.noting(
            "THE LAST TAP IS THE LARGEST. If the logic uses each value twice, add"
            ' "mirrored odd" or "mirrored even" to the name in `variable`'
        )
    return reading


def _list(assignment: Assignment, scope: Scope) -> Rows | str | None:
    """None for brackets that hold no list of numbers, such as a concatenation of signals."""
    if not (match := _LIST.fullmatch(assignment.value.strip())):
        return None
    cells = [cell.strip() for cell in items(match[3])]
    name, array = assignment.name, declaration_of(assignment.name, assignment.type, scope)[1]
    if len(cells) > 1 and all(re.fullmatch(r"'?[{(].*,.*", cell[:400]) for cell in cells):
        return _rows(assignment, cells, scope)
    named = [re.fullmatch(r"([^(:=]{1,60}?) ?(?:=>|:) ?(.*)", cell) for cell in cells]
    if any(named):
        parts = [
            Assignment(name, each[2], tuple(each[1].split("|")), assignment.type)
            if each
            else Assignment(name, cell, (str(index),), assignment.type)
            for index, (each, cell) in enumerate(zip(named, cells, strict=True))
        ]
        if runs_down(array, scope) and not all(named):
            return "mixes places and indexes in an array that runs down; give each an index"
        return _elements(name, parts, scope, is_whole=True)
    words = [word_in(cell, scope.known) for cell in cells]
    if not any(word and word.value and word.bits != 1 for word in words) or len(cells) < 2:
        return None
    if not all(words):
        problem = f"holds {cells[words.index(None)][:40]!r}, which is no number; write its value"
        return problem if assignment.type else None
    bounds = bounds_of(array, scope)
    if bounds and (count := abs(bounds[0] - bounds[1]) + 1) != len(cells) and "][" not in array:
        return f"is declared with {count} values but holds {len(cells)}; make them agree"
    values = values_of([word for word in words if word], name, assignment.type, scope)
    if isinstance(values, str):
        return values
    return [values[::-1] if runs_down(array, scope) and (match[1] or match[2] == "(") else values]


def _rows(assignment: Assignment, cells: list[str], scope: Scope) -> Rows | str | None:
    word_type = declaration_of(assignment.name, assignment.type, scope)[0]
    rows: Rows = []
    for cell in cells:
        if re.match(r"'?[({] ?'?[({] ?'?[({]", cell):
            return "has more than two dimensions; give one filter"
        row = _list(replace(assignment, value=cell, type=f"{word_type}@"), scope)
        if not isinstance(row, list):
            return row or "has a row with no taps; give one filter"
        rows += row
    return rows


def _elements(
    name: str, parts: list[Assignment], scope: Scope, *, is_whole: bool = False
) -> Rows | str | None:
    """An array that is assigned by index. None if it is logic, which assigns no constants."""
    words = [word_in(part.value, scope.known) for part in parts]
    if not any(word and word.value and word.bits != 1 for word in words):
        return None
    found: dict[int, Word] = {}
    default = None
    for part, word in zip(parts, words, strict=True):
        for label in map(str.strip, part.indexes):
            index = whole_in(label, scope.known)
            if label.lower() in _DEFAULTS:
                default = word
            elif word is None or index is None or found.setdefault(index, word) != word:
                return f"has no one constant at index {label[:40]}; give the taps as a list"
    bounds = bounds_of(declaration_of(name, parts[0].type, scope)[1], scope)
    if not found or max(*found, *(bounds or (0,))) > MAX_NUMBERS:
        return None
    if default and default.value and not (is_whole and bounds):
        return "has a default that is not 0, so its length is unclear; give each tap an index"
    if default:
        low, high = sorted(bounds) if is_whole and bounds else (0, max(found))
        found = dict.fromkeys(range(low, high + 1), default) | found
    codes = values_of(list(found.values()), name, parts[0].type, scope)
    values = codes if isinstance(codes, str) else in_order(dict(zip(found, codes, strict=True)))
    return values if isinstance(values, str) else [values]
