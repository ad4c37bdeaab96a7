"""Xilinx coefficient files: `radix = 10; coefdata = 1, 2, 1;`."""

import re
from dataclasses import replace

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.accounting import headings
from hwgen.formats.coefficients.reading import Numbers, Options, Reading, question, refuse_too_many
from hwgen.formats.coefficients.variables import read_variables
from hwgen.formats.coefficients.words import MAX_WORD_BITS, read_words
from hwgen.formats.table import number
from hwgen.support.errors import FileError

_KEYWORDS = {
    "radix": "radix",
    "memory_initialization_radix": "radix",
    "coefficient_width": "width",
    "coefdata": "data",
    "memory_initialization_vector": "data",
}
_STATEMENT = re.compile(rf"({'|'.join(_KEYWORDS)}) ?=", re.I)
_MARK = re.compile(r"(?:^|;) ?(?:coefdata|memory_initialization_vector) ?=", re.I | re.M)
_NUMBERS = re.compile(r"(?=.*\d)[-+\da-f., ]+", re.I)
_WITH_DECIMAL_COMMA = re.compile(r"[-+]?\d,\d+(?:e[-+]?\d+)?,?", re.I)


def looks_like_coe(text: str) -> bool:
    return bool(_MARK.search(text))


def read_coe(text: str, options: Options) -> Reading:
    values, how = coe_values(text, options)
    settings, titles = headings(_statements(text).get("other", "").split("\n"))
    layout.refuse_joined_sets(layout.checked([values])[0], options)
    reading = read_variables({**settings, "taps": [values]}, options)
    return replace(reading, steps=(how, *reading.steps[1:])).leaving(*titles)


def coe_values(text: str, options: Options) -> tuple[Numbers, str]:
    found = _statements(text)
    if "data" not in found:
        raise FileError("has no `coefdata =`; check the file, or its format")
    radix, width = (found.get(key, "").strip() for key in ("radix", "width"))
    if radix not in ("2", "10", "16"):
        raise FileError("needs `radix = 2;`, `radix = 10;` or `radix = 16;` before its data")
    if width and not (re.fullmatch("[0-9]{1,3}", width) and 0 < int(width) <= MAX_WORD_BITS):
        raise FileError(f"has a coefficient_width of {width[:20]!r}; give a number of bits")
    cells = _cells(found["data"], options if radix == "10" else Options(decimal="point"))
    if radix != "10":
        bits = options.word_bits or (int(width) if width else None)
        codes, how = read_words(cells, int(radix), bits)
        return list(codes), how
    values = []
    for cell in cells:
        if (value := number(cell)) is None:
            raise FileError(f"{cell[:40]!r} is not a decimal number; correct it, or the radix")
        values.append(value)
    return values, "radix 10"


def _statements(text: str) -> dict[str, str]:
    """A semicolon ends a statement, and starts a comment unless another statement follows it."""
    found: dict[str, list[str]] = {}
    current: list[str] | None = None
    for line_number, line in enumerate(text.split("\n"), 1):
        pieces = [piece.strip() for piece in line.split(";")]
        for index, piece in enumerate(pieces):
            match = _STATEMENT.match(piece)
            if index and not (match and pieces[index - 1]):
                if pieces[0] and _NUMBERS.fullmatch(piece):
                    raise FileError(f"line {line_number} has numbers after its `;`; use a comma")
                break
            if match:
                if (key := _KEYWORDS[match[1].lower()]) in found:
                    raise FileError(f"line {line_number} gives {match[1]} again; keep only one")
                current = found[key] = []
                piece = piece[match.end() :]
            if current is not None:
                current.append(piece)
            elif piece and "data" in found and "=" not in piece:
                raise FileError(f"line {line_number} follows the `;` that ends the data; move that")
            elif piece:
                found.setdefault("other", []).append(piece)
            if index + 1 < len(pieces) and pieces[index]:
                current = None
    if current is not None and not text.rstrip().rpartition("\n")[2].lstrip().startswith(";"):
        raise FileError("ends without `;`, so it may be cut short; if it is whole, add the `;`")
    return {key: "\n".join(pieces) for key, pieces in found.items()}


def _cells(data: str, options: Options) -> list[str]:
    data = data.replace("\N{MINUS SIGN}", "-")
    chunks = data.split()
    if options.decimal == "comma":
        return [chunk.rstrip(",").replace(",", ".") for chunk in chunks]
    is_unclear = all(map(_WITH_DECIMAL_COMMA.fullmatch, chunks)) and len(chunks) > 1
    if is_unclear and not options.decimal and re.search(r"(?<!\d)0,", data):
        raise question(f"{chunks[0][:20]!r} may be one number or two", "decimal", "comma", "point")
    if ",," in "".join(chunks):
        raise FileError("has two commas with no value between them; add it, or remove a comma")
    cells = data.replace(",", " ").split()
    refuse_too_many(len(cells))
    return cells
