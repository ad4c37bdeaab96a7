"""Taps in Verilog, SystemVerilog or VHDL: an array, numbered constants, or a `case` ROM."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from string import digits

from hwgen.errors import FileError
from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.accounting import add, factors_in
from hwgen.formats.coefficients.hdl_source import (
    Assignment,
    assignments,
    is_vhdl,
    items,
    statements,
)
from hwgen.formats.coefficients.hdl_words import Word, whole_in, word_in
from hwgen.formats.coefficients.names import gathered, in_order, role_of, scalar_of
from hwgen.formats.coefficients.reading import (
    MAX_NUMBERS,
    Numbers,
    Options,
    Reading,
    Rows,
    are_integers,
    question,
)
from hwgen.formats.coefficients.variables import read_variables
from hwgen.formats.coefficients.words import MAX_WORD_BITS, refuse_unclear_width, signed

_LIST = re.compile(r"(?:\w+ ?(?='))?('?)([{(])(.*)[})]")
_RANGE = re.compile(r"[\[(]([^][():]{1,40}?)(?::| (to|downto) )([^][():]{1,40})[\])]", re.I)
_VECTOR = re.compile(r"\b(?:(?:un)?signed|std_u?logic_vector|bit_vector)\b", re.I)
_DEFAULTS = ("default", "others")
_NUMBERS = re.compile(r"(?:, ?-?(?!1'b)[1-9][\w']{0,40} ?(?=[,)}])){3}")
_LOGIC = re.compile(r"\b(?:always\w*|process|module|entity)\b", re.I)


@dataclass(frozen=True)
class _Source:
    """What a value's meaning depends on."""

    known: dict[str, Word]
    options: Options
    types: dict[str, str]
    """The declaration of each variable and type that has no value, by its name in lower case."""


def read_hdl(text: str, options: Options) -> Reading:
    vhdl = is_vhdl(text)
    code = statements(text, vhdl)
    source = _Source({}, options, _types(code))
    variables: dict[str, Rows | str] = {}
    elements: dict[str, list[Assignment]] = defaultdict(list)
    singles: dict[tuple[str, str], list[tuple[str, Word]]] = defaultdict(list)
    computed, packed = [], []
    for each in (each for statement in code for each in assignments(statement, vhdl)):
        word = word_in(each.value, source.known)
        if each.indexes:
            elements[each.name].append(each)
            if word:
                source.known[f"{each.name}[{each.indexes[0]}]".lower()] = word
        elif word and (word.value or each.type or re.search(r"\d$", each.name)):
            source.known[each.name.lower()] = word
            if word.bits != 1:
                singles[each.name.rstrip(digits), each.type].append((each.name, word))
        elif rows := _list(each, source):
            add(variables, each.name, rows)
            packed += [each.name] * each.value.strip().startswith("{")
        elif not word:
            computed.append(each)
    for (_, type_text), members in singles.items():
        # Numbered constants are judged together, as one of them cannot show where its sign is.
        values = _values([word for _, word in members], members[0][0], type_text, source)
        for index, (name, _) in enumerate(members):
            value: Rows | str = values if isinstance(values, str) else [[values[index]]]
            if variables.setdefault(name, value) != value:
                variables[name] = f"has {name} twice with different values; keep one set of taps"
    for name, parts in elements.items():
        if rows := _elements(name, parts, source):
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


def _types(code: list[str]) -> dict[str, str]:
    types = {}
    for statement in (each[-400:] for each in code):
        if match := re.search(r"\b(?:sub)?type (\w+) is (.*)", statement, re.I):
            types[match[1].lower()] = match[2]
        for match in re.finditer(r"((?:\bsigned )?\[[^][]*\]) ?(\w+) ?(\[[^][]*\])?", statement):
            types.setdefault(match[2].lower(), f"{match[1]}@{match[3] or ''}")
    return types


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


def _declared(name: str, type_text: str, source: _Source) -> tuple[str, str]:
    """The part of a declaration that is about each word, and the part about the array."""
    text = type_text or source.types.get(name.lower(), "")
    if "@" in text:
        word, _, array = text.partition("@")
        packed = list(_RANGE.finditer(word))
        if len(packed) > 1 and not array:
            return word.replace(packed[0][0], "", 1), packed[0][0]
        return word, array
    first = re.match(r" ?(\w*)", text)
    definition = source.types.get(first[1].lower() if first else "", "")
    array, of, word = definition.lower().partition(" of ")
    if not of:
        word, array = definition or text, ""
    word = source.types.get(word.strip().lower(), word)
    if _VECTOR.search(word):
        return word, text + array if of else ""
    return "", text + array


def _bounds(text: str, source: _Source) -> tuple[int, int] | None:
    """Of the first range in `text`."""
    if match := _RANGE.search(text):
        left, right = whole_in(match[1], source.known), whole_in(match[3], source.known)
        return None if left is None or right is None else (left, right)
    size = re.fullmatch(r"\[([^][]+)\]", text.strip())
    count = size and whole_in(size[1], source.known)
    return (0, count - 1) if count else None


def _runs_down(text: str, source: _Source) -> bool:
    if bounds := _bounds(text, source):
        return bounds[0] > bounds[1]
    match = _RANGE.search(text)
    return bool(match and (match[3].strip() == "0" or (match[2] or "").lower() == "downto"))


def _values(words: list[Word], name: str, type_text: str, source: _Source) -> Numbers | str:
    """The top bit of a pattern is its sign, unless the declaration is wider than the literal."""
    word_type = _declared(name, type_text, source)[0]
    bounds = _bounds(word_type, source)
    declared = abs(bounds[0] - bounds[1]) + 1 if bounds else None
    literal = max((word.bits or 0 for word in words), default=0)
    is_packed = bool(declared and literal and declared >= literal * len(words) > literal)
    bits = source.options.word_bits or (literal if is_packed else declared or literal)
    raw = [word.value for word in words]
    if not are_integers(raw):
        return raw
    codes, written = [int(value) for value in raw], max(bits, literal)
    if not 1 < bits <= MAX_WORD_BITS:
        # With no width, the word 'hff8a may be large or negative.
        if min(codes) >= 0 and len(codes) > 2 and max(codes) >= 128:
            refuse_unclear_width(codes, max(codes).bit_length() + 1, 2)
        return raw
    if misfits := [code for code in codes if not -(1 << bits - 1) <= code < 1 << written]:
        return f"holds {misfits[0]}, which does not fit {bits} bits; write its value, or the width"
    is_signed = re.search(r"\bsigned\b", word_type, re.I) or min(codes) < 0
    if not is_signed and not source.options.word_bits and len(codes) > 2:
        if max(codes).bit_length() == bits:
            refuse_unclear_width(codes, bits, 1)
    elif not is_signed and not literal and not source.options.word_bits:
        return raw
    return [code if code < 0 else signed(code, bits, written) for code in codes]


def _list(assignment: Assignment, source: _Source) -> Rows | str | None:
    """None for brackets that hold no list of numbers, such as a concatenation of signals."""
    if not (match := _LIST.fullmatch(assignment.value.strip())):
        return None
    cells = [cell.strip() for cell in items(match[3])]
    name, array = assignment.name, _declared(assignment.name, assignment.type, source)[1]
    if len(cells) > 1 and all(re.fullmatch(r"'?[{(].*,.*", cell[:400]) for cell in cells):
        return _rows(assignment, cells, source)
    named = [re.fullmatch(r"([^(:=]{1,60}?) ?(?:=>|:) ?(.*)", cell) for cell in cells]
    if any(named):
        parts = [
            Assignment(name, each[2], tuple(each[1].split("|")), assignment.type)
            if each
            else Assignment(name, cell, (str(index),), assignment.type)
            for index, (each, cell) in enumerate(zip(named, cells, strict=True))
        ]
        if _runs_down(array, source) and not all(named):
            return "mixes places and indexes in an array that runs down; give each an index"
        return _elements(name, parts, source, is_whole=True)
    words = [word_in(cell, source.known) for cell in cells]
    if not any(word and word.value and word.bits != 1 for word in words) or len(cells) < 2:
        return None
    if not all(words):
        problem = f"holds {cells[words.index(None)][:40]!r}, which is no number; write its value"
        return problem if assignment.type else None
    bounds = _bounds(array, source)
    if bounds and (count := abs(bounds[0] - bounds[1]) + 1) != len(cells) and "][" not in array:
        return f"is declared with {count} values but holds {len(cells)}; make them agree"
    values = _values([word for word in words if word], name, assignment.type, source)
    if isinstance(values, str):
        return values
    return [values[::-1] if _runs_down(array, source) and (match[1] or match[2] == "(") else values]


def _rows(assignment: Assignment, cells: list[str], source: _Source) -> Rows | str | None:
    word_type = _declared(assignment.name, assignment.type, source)[0]
    rows: Rows = []
    for cell in cells:
        if re.match(r"'?[({] ?'?[({] ?'?[({]", cell):
            return "has more than two dimensions; give one filter"
        row = _list(replace(assignment, value=cell, type=f"{word_type}@"), source)
        if not isinstance(row, list):
            return row or "has a row with no taps; give one filter"
        rows += row
    return rows


def _elements(
    name: str, parts: list[Assignment], source: _Source, *, is_whole: bool = False
) -> Rows | str | None:
    """An array that is assigned by index. None if it is logic, which assigns no constants."""
    words = [word_in(part.value, source.known) for part in parts]
    if not any(word and word.value and word.bits != 1 for word in words):
        return None
    found: dict[int, Word] = {}
    default = None
    for part, word in zip(parts, words, strict=True):
        for label in map(str.strip, part.indexes):
            index = whole_in(label, source.known)
            if label.lower() in _DEFAULTS:
                default = word
            elif word is None or index is None or found.setdefault(index, word) != word:
                return f"has no one constant at index {label[:40]}; give the taps as a list"
    bounds = _bounds(_declared(name, parts[0].type, source)[1], source)
    if not found or max(*found, *(bounds or (0,))) > MAX_NUMBERS:
        return None
    if default and default.value and not (is_whole and bounds):
        return "has a default that is not 0, so its length is unclear; give each tap an index"
    if default:
        low, high = sorted(bounds) if is_whole and bounds else (0, max(found))
        found = dict.fromkeys(range(low, high + 1), default) | found
    codes = _values(list(found.values()), name, parts[0].type, source)
    values = codes if isinstance(codes, str) else in_order(dict(zip(found, codes, strict=True)))
    return values if isinstance(values, str) else [values]
