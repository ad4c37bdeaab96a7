"""What a declaration in Verilog or VHDL says of a value: its width, its sign and its order."""

import re
from dataclasses import dataclass

from hwgen.formats.coefficients.reading import (
    Numbers,
    Options,
    are_integers,
)
from hwgen.formats.coefficients.source.hdl_words import Word, whole_in
from hwgen.formats.coefficients.words import MAX_WORD_BITS, refuse_unclear_width, signed

_RANGE = re.compile(r"[\[(]([^][():]{1,40}?)(?::| (to|downto) )([^][():]{1,40})[\])]", re.I)
_VECTOR = re.compile(r"\b(?:(?:un)?signed|std_u?logic_vector|bit_vector)\b", re.I)


@dataclass(frozen=True)
class Scope:
    """What a value's meaning depends on."""

    known: dict[str, Word]
    options: Options
    types: dict[str, str]
    """The declaration of each variable and type that has no value, by its name in lower case."""


def types_in(code: list[str]) -> dict[str, str]:
    types = {}
    for statement in (each[-400:] for each in code):
        if match := re.search(r"\b(?:sub)?type (\w+) is (.*)", statement, re.I):
            types[match[1].lower()] = match[2]
        for match in re.finditer(r"((?:\bsigned )?\[[^][]*\]) ?(\w+) ?(\[[^][]*\])?", statement):
            types.setdefault(match[2].lower(), f"{match[1]}@{match[3] or ''}")
    return types


def declaration_of(name: str, type_text: str, scope: Scope) -> tuple[str, str]:
    """The part of a declaration that is about each word, and the part about the array."""
    text = type_text or scope.types.get(name.lower(), "")
    if "@" in text:
        word, _, array = text.partition("@")
        packed = list(_RANGE.finditer(word))
        if len(packed) > 1 and not array:
            return word.replace(packed[0][0], "", 1), packed[0][0]
        return word, array
    first = re.match(r" ?(\w*)", text)
    definition = scope.types.get(first[1].lower() if first else "", "")
    array, of, word = definition.lower().partition(" of ")
    if not of:
        word, array = definition or text, ""
    word = scope.types.get(word.strip().lower(), word)
    if _VECTOR.search(word):
        return word, text + array if of else ""
    return "", text + array


def bounds_of(text: str, scope: Scope) -> tuple[int, int] | None:
    """Of the first range in `text`."""
    if match := _RANGE.search(text):
        left, right = whole_in(match[1], scope.known), whole_in(match[3], scope.known)
        return None if left is None or right is None else (left, right)
    size = re.fullmatch(r"\[([^][]+)\]", text.strip())
    count = size and whole_in(size[1], scope.known)
    return (0, count - 1) if count else None


def runs_down(text: str, scope: Scope) -> bool:
    if bounds := bounds_of(text, scope):
        return bounds[0] > bounds[1]
    match = _RANGE.search(text)
    return bool(match and (match[3].strip() == "0" or (match[2] or "").lower() == "downto"))


def values_of(words: list[Word], name: str, type_text: str, scope: Scope) -> Numbers | str:
    """The top bit of a pattern is its sign, unless the declaration is wider than the literal."""
    word_type = declaration_of(name, type_text, scope)[0]
    bounds = bounds_of(word_type, scope)
    declared = abs(bounds[0] - bounds[1]) + 1 if bounds else None
    literal = max((word.bits or 0 for word in words), default=0)
    is_packed = bool(declared and literal and declared >= literal * len(words) > literal)
    bits = scope.options.word_bits or (literal if is_packed else declared or literal)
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
    if not is_signed and not scope.options.word_bits and len(codes) > 2:
        if max(codes).bit_length() == bits:
            refuse_unclear_width(codes, bits, 1)
    elif not is_signed and not literal and not scope.options.word_bits:
        return raw
    return [code if code < 0 else signed(code, bits, written) for code in codes]
