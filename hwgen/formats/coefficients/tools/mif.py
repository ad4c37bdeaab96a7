"""Quartus memory initialization files: `WIDTH = 16; ... CONTENT BEGIN 0 : 5; END;`."""

import re

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.reading import (
    MAX_NUMBERS,
    Numbers,
    Options,
    Reading,
    refuse_too_many,
)
from hwgen.formats.coefficients.words import MAX_WORD_BITS, signed
from hwgen.support.errors import FileError
from hwgen.support.plural import counted

_COMMENT = re.compile(r"--[^\n]*|%[^%]*%|(?:#|//)[^\n]*")
_BEGIN = re.compile(r"\bcontent\s+begin\b", re.I)
_RADIXES = {"bin": 2, "oct": 8, "dec": 10, "uns": 10, "hex": 16}
_KEYS = ("width", "depth", "address_radix", "data_radix")
_ENTRY = re.compile(r"(?:(\w+)|\[ ?(\w+) ?\.\. ?(\w+) ?\]) ?: ?(.+)")


def looks_like_mif(text: str) -> bool:
    return bool(_BEGIN.search(_COMMENT.sub(" ", text)[:4096]))


def read_mif(text: str, options: Options) -> Reading:
    head, *body = _BEGIN.split(" ".join(_COMMENT.sub(" ", text).lower().split()))
    entries = [entry.strip() for entry in "".join(body).split(";") if entry.strip()]
    if len(body) != 1 or entries[-1:] != ["end"]:
        raise FileError("has no `CONTENT BEGIN` with its `END;`; check that it was saved in full")
    width, depth, address_radix, data_radix = _header(head)
    bits = options.word_bits or width
    words: dict[int, int] = {}
    count = 0
    for entry in entries[:-1]:
        if not (match := _ENTRY.fullmatch(entry)):
            raise FileError(f"has {entry[:40]!r} where `address : word;` is due; write it so")
        cells = [_integer(cell, data_radix) for cell in match[4].split()]
        if not all(-(1 << width - 1) <= cell < 1 << width for cell in cells):
            raise FileError(f"has {entry[:40]!r}, which does not fit its WIDTH of {width} bits")
        first = _integer(match[1] or match[2], address_radix)
        last = _integer(match[3], address_radix) if match[3] else first + len(cells) - 1
        if not 0 <= first <= last < depth:
            raise FileError(f"has {entry[:40]!r} outside its DEPTH of {depth}; raise DEPTH")
        refuse_too_many((count := count + last - first + 1) // 2)
        for offset in range(last - first + 1):
            word = cells[offset % len(cells)]
            words[first + offset] = word if word < 0 else signed(word, bits, width)
    # Quartus fills what is not given with zeros, and a memory is often deeper than its filter.
    values: Numbers = [words.get(address, 0) for address in range(depth)]
    used = [address for address, value in enumerate(values) if value]
    if not used:
        raise FileError("holds only zeros; check that it is the right file")
    is_whole = layout.is_symmetric(values) or options.variable
    length = depth if is_whole else used[-1] + 1
    reading = layout.read_array([values[:length]], options)
    padding = [f"{counted(depth - length, 'zero')} at the end"] if length < depth else []
    return reading.after(f"words of {bits} bits in two's complement").leaving(*padding)


def _header(text: str) -> tuple[int, int, int, int]:
    found = {"address_radix": "hex", "data_radix": "hex"}
    for statement in filter(str.strip, text.split(";")):
        key, _, value = (part.strip() for part in statement.partition("="))
        if key not in _KEYS or ("radix" in key and value not in _RADIXES):
            raise FileError(f"has {statement.strip()[:40]!r}, which is no part of a .mif header")
        found[key] = value
    width, depth = (_integer(found.get(key, "0"), 10) for key in _KEYS[:2])
    if not (0 < width <= MAX_WORD_BITS and 0 < depth <= MAX_NUMBERS):
        raise FileError(f"needs a WIDTH up to {MAX_WORD_BITS} and a DEPTH up to {MAX_NUMBERS:,}")
    return width, depth, _RADIXES[found["address_radix"]], _RADIXES[found["data_radix"]]


def _integer(text: str, radix: int) -> int:
    digits = "0123456789abcdef"[:radix]
    if not re.fullmatch(f"[-+]?[{digits}]{{1,{MAX_WORD_BITS}}}", text):
        raise FileError(f"{text[:40]!r} is no number in radix {radix}; check the header's radixes")
    return int(text, radix)
