"""One column of a text file: what its cells turn out to be, and how to read them."""

import re
from dataclasses import dataclass, field

from hwgen.formats.signals.cells import Dialect
from hwgen.formats.signals.words import (
    RADIXES,
    SURELY_DECIMAL,
    Word,
    bits_of,
    digits_of,
    likely_radix,
)
from hwgen.support.errors import FileError

_LARGEST = 1 << 1000  # anything much larger has no float
# A number with a unit or a strange mark, and not a date, a time of day or a name such as 1st.
_ALMOST_NUMBER = re.compile(
    r"[-+(<>~$]*(?![0-9]+\.[0-9]{1,2}\.)[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?"
    r"(?:[-)%]| ?[kmunpµμ]?[VAWjig]| ?dB\w*)?"
    r"|[-+]?(?:nan|inf|∞)|\(?[-+0-9.e]+[ij]\)?",
    re.I,
)


@dataclass(kw_only=True)
class TextColumn:
    label: str
    dialect: Dialect
    radix: str | None
    """As the file or the user states it. ILA captures also have signed and unsigned."""
    bits: int | None = None
    numbers: int = 0
    is_real: bool = False
    first_bad: tuple[int, str] | None = None
    examples: set[str] = field(default_factory=set)
    """The first few different cells."""
    lengths: set[int] = field(default_factory=set)
    """Of the words, in digits."""
    greatest: int | float = 0

    def value(self, cell: str) -> int | float | None:
        if self.radix in RADIXES:
            digits = digits_of(cell, self.radix)
            return None if digits is None else int(digits, RADIXES[self.radix])
        if self.radix not in (None, "decimal", "signed", "unsigned"):
            return None
        return self.dialect.number(cell)

    def add(self, line: int, cell: str) -> None:
        if len(self.examples) < SURELY_DECIMAL and cell:
            self.examples.add(cell)
        value = self.value(cell)
        if value is None or not abs(value) < _LARGEST:
            self.first_bad = self.first_bad or (line, cell)
            return
        self.numbers += 1
        self.is_real = self.is_real or isinstance(value, float)
        self.greatest = max(self.greatest, value)
        if self.radix in RADIXES:
            self.lengths.add(len(digits_of(cell, self.radix) or ""))

    @property
    def is_text(self) -> bool:
        """Whether nothing in it could be meant as a sample."""
        if self.numbers or any(map(_ALMOST_NUMBER.fullmatch, self.examples)):
            return False
        return not any(re.match(r"0[xb]|[0-9]*'s?[hb]", cell, re.I) for cell in self.examples)

    def problem(self, *, expects_words: bool) -> str | None:
        """Why the column cannot be filtered as it is, and the cure."""
        radix = None
        has_hole = self.first_bad and not self.first_bad[1]
        if self.radix is None and not has_hole:
            is_clean = not self.first_bad
            radix = likely_radix(self.examples, are_numbers=is_clean, is_expected=expects_words)
        if radix:
            word = self.first_bad[1] if self.first_bad else max(self.examples)
            holds, other = ("holds", "") if self.first_bad else ("may hold", " or --format decimal")
            words = f"{radix} words, such as {word[:40]!r}"
            return f"{self.label} {holds} {words}; add --format {radix}{other}"
        if not self.first_bad:
            return None
        line, cell = self.first_bad
        if self.radix and self.radix.isupper():
            return f"{self.label} has the radix {self.radix}; export it as signed decimal or hex"
        if not cell:
            return f"line {line}: {self.label} is empty; a filter needs every sample, so fill it in"
        if "∞" in cell:
            return f"line {line}: {self.label} is over range; capture it again on a wider range"
        wanted = f"{self.radix} word" if self.radix in RADIXES else "finite number"
        mark = " with a decimal comma" if self.dialect.decimal == "comma" else ""
        return (
            f"line {line}: {cell[:40]!r} in {self.label} is no {wanted}{mark};"
            " a filter needs every sample, so put its plain value there"
        )

    def word(self, bits: int | None, signed: bool | None) -> Word | None:
        """How the bits of a cell are taken. None where a cell is the number that it shows."""
        if self.radix not in RADIXES and (self.is_real or not (bits or (signed and self.bits))):
            return None
        bits = bits or self.bits
        if bits is None:
            assert self.radix
            bits = bits_of(max(self.lengths), self.radix)
            if len(self.lengths) > 1 and signed is not False:
                raise FileError(
                    f"{self.label} has words of several lengths, so the sign bit is unknown;"
                    f" give their width, as in --word-bits {-(-bits // 8) * 8}, or add --unsigned"
                )
        needed = int(self.greatest).bit_length()
        if needed > bits:
            raise FileError(
                f"{self.label} has words of more than {bits} bits; add --word-bits {needed} or more"
            )
        return Word(bits, bits > 1 and signed is not False)
