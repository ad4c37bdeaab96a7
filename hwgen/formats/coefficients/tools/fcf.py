"""MATLAB's filter coefficient files, in decimal, hexadecimal or binary."""

import math
import re
import struct
from dataclasses import replace

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.accounting import headings
from hwgen.formats.coefficients.reading import Numbers, Options, Reading, refuse_too_many
from hwgen.formats.coefficients.tools.matlab_info import Info
from hwgen.formats.coefficients.variables import read_variables
from hwgen.formats.coefficients.words import RADIX_NAMES, read_words
from hwgen.formats.table import number
from hwgen.support.errors import FileError

_MARK = re.compile(r"^ ?% ?(?:Coefficient Format ?:|Discrete-Time \w{3} )", re.I | re.M)
_HEADING = re.compile(r"(numerator|denominator|sos matrix|scale values) ?:", re.I)
_RADIXES = {"decimal": 10, "hexadecimal": 16, "binary": 2}
_LENGTHS = {"numerator": "numerator length", "denominator": "denominator length"}


def looks_like_fcf(text: str) -> bool:
    return bool(_MARK.search(text))


def read_fcf(text: str, options: Options) -> Reading:
    info = Info(text)
    written = info.fields.get("coefficient format", "decimal").lower()
    if written not in _RADIXES:
        raise FileError(f"has the coefficient format {written[:20]!r}; export it as decimal")
    radix, (blocks, head) = _RADIXES[written], _blocks(text)
    settings, titles = headings(head)
    arrays = {
        name: [_values(row, name, radix, info) for row in rows] for name, rows in blocks.items()
    }
    for name in arrays.keys() & _LENGTHS.keys():
        info.expect(_LENGTHS[name], len(layout.flat(arrays[name])))
    if "sos matrix" in arrays or "number of sections" in info.fields:
        sections = arrays.get("sos matrix") or arrays.get("numerator", [])
        info.expect("number of sections", len(sections))
        if not arrays.get("scale values"):
            raise FileError("has sections but no scale values, so it is cut short; export it again")
    elif "denominator" not in arrays:
        if re.search(r"Discrete-Time IIR", text, re.I):
            raise FileError("has no denominator, so it is cut short; export it again")
        info.expect("filter length", len(layout.flat(arrays.get("numerator", []))))
    reading = read_variables({**settings, **arrays}, options).leaving(*titles)
    # These taps are values, however whole they are, and their headings need no mention.
    notes = reading.notes if options.variable else ()
    return info.finish(replace(reading, steps=(written, *reading.steps[1:]), notes=notes))


def _blocks(text: str) -> tuple[dict[str, list[list[str]]], list[str]]:
    """The cells under each heading, and the lines above the first."""
    head = []
    blocks: dict[str, list[list[str]]] = {}
    rows, count = None, 0
    for line_number, line in enumerate(text.split("\n"), 1):
        if not (line := line.partition("%")[0].strip()):
            continue
        if heading := _HEADING.fullmatch(line):
            if heading[1].lower() in blocks:
                raise FileError(f"line {line_number} starts a second filter; keep only one")
            rows = blocks[heading[1].lower()] = []
        elif rows is not None:
            rows.append(line.split())
            refuse_too_many(count := count + len(rows[-1]))
        elif not line[0].isalpha() or line.endswith(":"):
            raise FileError(f"line {line_number}: expected `Numerator:` or `SOS Matrix:` first")
        else:
            head.append(line)
    return blocks, head


def _values(cells: list[str], block: str, radix: int, info: Info) -> Numbers:
    if block != "sos matrix":
        return [_value(cell, block, radix, info) for cell in cells]
    if len(cells) != 6:
        raise FileError(f"has a section of {len(cells)} numbers, not six; correct it")
    row = [*_values(cells[:3], "numerator", radix, info)]
    row += _values(cells[3:], "denominator", radix, info)
    if radix != 10 and row[3] != 1:
        raise FileError("has a section whose a0 is not 1 in the stated format; export as decimal")
    return row


def _value(cell: str, quantity: str, radix: int, info: Info) -> float:
    if radix == 10:
        text = cell.replace("\N{MINUS SIGN}", "-")
        if (value := number(text)) is None or abs(value) > 1e300:
            raise FileError(f"{cell[:40]!r} is not a finite real number; correct it")
        return float(value)
    if word := info.word(quantity):
        is_signed, bits, frac_bits = word
        return math.ldexp(read_words([cell], radix, bits + (not is_signed))[0][0], -frac_bits)
    bits = len(cell) * (radix.bit_length() - 1)
    is_single = info.fields.get("arithmetic", "").lower() == "single"
    if bits not in (64, 32 * is_single) or "fixed" in info.fields.get("arithmetic", "").lower():
        raise FileError(
            f"{cell[:40]!r} is no floating-point number in {RADIX_NAMES[radix]}, and the file"
            f" states no fixed-point format for its {quantity}; export it as decimal"
        )
    raw = (read_words([cell], radix, bits)[0][0] % (1 << bits)).to_bytes(bits // 8)
    return float(struct.unpack(">d" if bits == 64 else ">f", raw)[0])
