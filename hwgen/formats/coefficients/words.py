"""Two's complement words written in hexadecimal or binary."""

import re
import struct
from itertools import pairwise

from hwgen.formats.coefficients.reading import Numbers, question
from hwgen.support.errors import FileError

MAX_WORD_BITS = 128
RADIX_NAMES = {2: "binary", 16: "hexadecimal"}
_DIGITS = {
    2: re.compile(r"(-?)(?:0b)?([01]{1,128})"),
    16: re.compile(r"(-?)(?:0x)?([\da-f]{1,32})"),
}


def read_words(texts: list[str], radix: int, bits: int | None) -> tuple[list[int], str]:
    """The values, and how they were read. With no `bits`, the digits must settle the width."""
    values, longest = [], 0
    for text in texts:
        if not (match := _DIGITS[radix].fullmatch(text.lower())) or not text.isascii():
            raise FileError(f"{text[:40]!r} is not a {RADIX_NAMES[radix]} number; correct it")
        values.append(int(match[1] + match[2], radix))
        longest = max(longest, len(match[2]))
    if not values:
        raise FileError("holds no coefficients; check that it was saved in full")
    if min(values) < 0:
        return values, f"{RADIX_NAMES[radix]} with minus signs"
    digit_bits = radix.bit_length() - 1
    written = longest * digit_bits
    if bits is None:
        refuse_unclear_width(values, written, digit_bits)
        bits = written
    how = f"{RADIX_NAMES[radix]} words of {bits} bits in two's complement"
    return [signed(value, bits, written) for value in values], how


def signed(value: int, bits: int, written: int) -> int:
    """A word may be written with its sign extended to `written` bits."""
    word = _wrapped(value, bits)
    if value >> bits and word != _wrapped(value, written):
        raise FileError(f"0x{value:x} does not fit {bits} bits; correct it, or the word's width")
    return word


def as_floats(words: Numbers) -> Numbers | None:
    """The numbers whose IEEE 754 bit patterns the words are, in single or double precision."""
    for bits, code in ((32, ">f"), (64, ">d")):
        if all(-(1 << bits - 1) <= word < 1 << bits for word in words):
            patterns = [(int(word) % (1 << bits)).to_bytes(bits // 8) for word in words]
            return [struct.unpack(code, pattern)[0] for pattern in patterns]
    return None


def may_be_floats(words: Numbers) -> bool:
    """Integer taps, read as floats, are NaN or lie many decades apart."""
    sizes = [abs(value) for value in as_floats(words) or [] if value]
    if not sizes or not all(size < 1e5 for size in sizes) or max(sizes) < 1e-5:
        return False
    return sum(size > 1e-6 * max(sizes) for size in sizes) > 0.4 * len(sizes)


def _wrapped(value: int, bits: int) -> int:
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def _roughness(values: list[int], bits: int) -> int:
    words = [0, *(_wrapped(value, bits) for value in values), 0]
    return sum(abs(x - y) for x, y in pairwise(words))


def refuse_unclear_width(values: list[int], written: int, digit_bits: int) -> None:
    """The wrong width turns small negative taps into huge ones, or the largest taps negative."""
    if may_be_floats(list(values)):
        return
    used = max(values).bit_length()
    if used == written:
        other, is_unclear = written + 1, _roughness(values, used + 1) <= _roughness(values, used)
    else:
        other = used
        is_unclear = (
            used > written - digit_bits
            and any(0 < value < 1 << (used - 1) for value in values)
            and 2 * _roughness(values, used) < _roughness(values, written)
        )
    if is_unclear:
        doubt = "does not state the width of its words, which decides which of them are negative"
        raise question(doubt, "word_bits", other, written)
