"""The description that MATLAB puts at the head of .fcf files and C headers."""

import re
from dataclasses import replace

from hwgen.fixed.quantizers import word_of
from hwgen.formats.coefficients.reading import Reading, are_integers
from hwgen.support.errors import FileError

_FIELD = re.compile(r"^ ?[%*] ?([A-Za-z][A-Za-z ]{0,40}?) ?: ?(.*)", re.M)
_WORD = re.compile(r"([su])(\d{1,3}),(-?\d{1,3})\b")


class Info:
    """Refuses a filter whose numbers are not those of a transfer function."""

    def __init__(self, text: str) -> None:
        pairs = [(name.lower(), value.strip()) for name, value in _FIELD.findall(text)]
        self.fields: dict[str, str] = dict(reversed(pairs))
        if re.search(r"Filter \(complex\)", text, re.I):
            raise FileError("describes a complex filter; hwgen builds real ones")
        structure = self.fields.get("filter structure", "direct-form")
        if not re.search("direct.form|overlap.add", structure, re.I):
            raise FileError(
                f"describes the structure {structure[:40]!r}; convert the filter to a direct form"
                " or to second-order sections, and export it again"
            )

    def word(self, name: str) -> tuple[bool, int, int] | None:
        """Whether a fixed-point quantity is signed, its bits and its fractional bits."""
        match = _WORD.match(self.fields.get(name, ""))
        return (match[1] == "s", int(match[2]), int(match[3])) if match and int(match[2]) else None

    def expect(self, name: str, count: int) -> None:
        if (stated := self.fields.get(name, str(count))) != str(count):
            raise FileError(
                f"states a {name} of {stated[:20]} but holds {count}; export it again, or correct"
                " that line"
            )

    def finish(self, reading: Reading) -> Reading:
        if self.fields.keys() & {"decimation factor", "interpolation factor"}:
            reading = reading.noting("the file's rate change is not built, only its filter")
        word, taps = self.word("numerator"), reading.design.get("taps")
        if not word or not taps or are_integers(taps):
            return reading
        # Values printed with too few digits are no longer the quantized ones.
        return replace(reading, is_quantized=word_of(taps)[0] <= word[1] + 1)
