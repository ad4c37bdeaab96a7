"""Samples written as the bits of a word, in hex, octal or binary."""

import re
from dataclasses import dataclass

RADIXES = {"hex": 16, "octal": 8, "binary": 2}
MAX_WORD_BITS = 512
_WORDS = {
    "hex": re.compile(r"(?:0x|[0-9]*'s?h)?([0-9a-f][0-9a-f_]{0,255})", re.I),
    "octal": re.compile(r"(?:0o|[0-9]*'s?o)?([0-7][0-7_]{0,255})", re.I),
    "binary": re.compile(r"(?:0b|[0-9]*'s?b)?([01][01_]{0,1023})", re.I),
}
SURELY_DECIMAL = 32
"""So many different words would hold a letter if they were hex."""
_FEW_PATTERNS = 4


def digits_of(cell: str, radix: str) -> str | None:
    word = _WORDS[radix].fullmatch(cell)
    return word[1].replace("_", "") if word else None


def bits_of(digits: int, radix: str) -> int:
    return digits * (RADIXES[radix] - 1).bit_length()


@dataclass(frozen=True)
class Word:
    bits: int
    is_signed: bool

    def value(self, pattern: int) -> int:
        if self.is_signed and pattern >> (self.bits - 1) == 1:
            return pattern - (1 << self.bits)
        return pattern

    def __str__(self) -> str:
        sign = "two's complement" if self.is_signed else "unsigned"
        return f"{self.bits} bits, {sign}"


def likely_radix(cells: set[str], *, are_numbers: bool, is_expected: bool) -> str | None:
    """The radix that a column's first different cells suggest, if that is not decimal.

    `is_expected` says that the file is of a type that usually holds words.
    """
    if all(re.fullmatch("0*[01]", cell) for cell in cells):
        return None  # These are the same in every radix.
    is_padded = len(set(map(len, cells))) == 1 and any(cell[:1] == "0" for cell in cells)
    if all(digits_of(cell, "binary") for cell in cells):
        is_long = min(map(len, cells)) >= _FEW_PATTERNS
        if not are_numbers or len(cells) > _FEW_PATTERNS or (is_padded and is_long):
            return "binary"
    if not all(digits_of(cell, "hex") for cell in cells):
        return None
    if not are_numbers:
        return "hex" if any(re.search("[0-9].|.[0-9]|ff", cell, re.I) for cell in cells) else None
    is_plain = all(len(cell) == 1 for cell in cells) or len(cells) >= SURELY_DECIMAL
    return "hex" if (is_padded or is_expected) and not is_plain else None
