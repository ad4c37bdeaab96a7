"""The numbers of Verilog and VHDL, such as `-16'sd118`, `x"FF8A"` or `to_signed(-118, 16)`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from hwgen.formats.coefficients.words import MAX_WORD_BITS, signed
from hwgen.formats.table import number

_RADIXES = {"b": 2, "o": 8, "d": 10, "h": 16, "x": 16}
_VERILOG = re.compile(r"(\d{1,3}|[a-z_`]\w*)? ?'(s?)([bodh]) ?([\da-f_]{1,160})")
_BIT_STRING = re.compile(r'(\d{1,3})?([su]?)([bodx]?)"([\da-f_]{1,160})"')
_BASED = re.compile(r"(2|8|10|16)#([\da-f_]{1,160})#")
_CAST = re.compile(
    r"(?:\$?(?:un)?signed|std_u?logic_vector|to_stdlogicvector|(?:short)?int|integer|[\w`]+(?='))?"
    r" ?'? ?\((.*)\)"
)
_CONVERSION = re.compile(r"(?:to|conv)_(?:signed|unsigned|std_logic_vector) ?\(([^,]*),([^,]*)\)")
_FIXED = re.compile(r"to_sfixed ?\(([^,]*),[^,]*, ?(-?\d{1,3}) ?\)")
_ZEROS = re.compile(r"'0|\(? ?others ?=> ?'0' ?\)?")
_MAX_DEPTH = 8


@dataclass(frozen=True)
class Word:
    value: int | float
    bits: int | None = None
    """Set for a pattern of bits whose sign the literal leaves open."""


def word_in(text: str, known: Mapping[str, Word], depth: int = _MAX_DEPTH) -> Word | None:
    """None for anything but a literal, a conversion of one, or the name of a known value."""
    text = text.strip().lower().removeprefix("`")
    if not depth or not text or len(text) > 400:
        return None
    if text in known:
        return known[text]
    if text[0].isdigit() and (value := number(text.replace("_", ""))) is not None:
        return Word(value) if abs(value) < 1e100 else None
    if text[0] in "+-":
        word = word_in(text[1:], known, depth - 1)
        return Word(-word.value) if word and text[0] == "-" else word
    if '" &' in text or '"&' in text:
        return _joined([word_in(part, known, depth - 1) for part in text.split("&")])
    if _ZEROS.fullmatch(text):
        return Word(0)
    if match := _CONVERSION.fullmatch(text):
        word, bits = word_in(match[1], known, depth - 1), whole_in(match[2], known)
        return replace(word, bits=bits) if word and word.value > 0 else word
    if match := _FIXED.fullmatch(text):
        word, lowest = word_in(match[1], known, depth - 1), int(match[2])
        if not word or abs(lowest) > MAX_WORD_BITS:
            return None
        return Word(math.ldexp(round(math.ldexp(word.value, -lowest)), lowest))
    if match := _CAST.fullmatch(text):
        return word_in(match[1], known, depth - 1)
    return _literal(text, known)


def whole_in(text: str, known: Mapping[str, Word]) -> int | None:
    """An index or a bound, such as `4'd3` or `N-1`."""
    name, minus, less = text.partition("-")
    word = word_in(name, known)
    if not word or not isinstance(word.value, int):
        return None
    if not minus:
        return word.value
    return word.value - int(less) if re.fullmatch(r" ?[0-9]{1,6} ?", less) else None


def _joined(parts: list[Word | None]) -> Word | None:
    """VHDL's `"00" & x"1234"`, for a width that is no multiple of four."""
    value, bits = 0, 0
    for part in parts:
        if not part or not part.bits:
            return None
        value, bits = value << part.bits | int(part.value), bits + part.bits
    return Word(value, bits)


def _literal(text: str, known: Mapping[str, Word]) -> Word | None:
    if match := _BASED.fullmatch(text):
        value = _digits(match[2], int(match[1]))
        return None if value is None else Word(value)
    match = _VERILOG.fullmatch(text) or _BIT_STRING.fullmatch(text)
    if not match or (value := _digits(match[4], radix := _RADIXES[match[3] or "b"])) is None:
        return None
    bits = whole_in(match[1], known) if match[1] else None
    if '"' in text and radix != 10:
        written = len(match[4].replace("_", "")) * (radix.bit_length() - 1)
        bits = written if match[2] == "s" else bits or written
    if bits is None:
        return Word(value)
    if not 0 < bits <= MAX_WORD_BITS or value >> bits:
        return None
    return Word(signed(value, bits, bits)) if match[2] == "s" else Word(value, bits)


def _digits(text: str, radix: int) -> int | None:
    try:
        return int(text.replace("_", ""), radix)
    except ValueError:
        return None
