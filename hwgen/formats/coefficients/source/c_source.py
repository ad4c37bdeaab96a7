"""The numeric arrays and constants of a C file."""

import re
from dataclasses import dataclass

from hwgen.formats.coefficients.layout import flat, in_rows
from hwgen.formats.coefficients.names import role_of
from hwgen.formats.coefficients.reading import Options, Rows, question
from hwgen.formats.coefficients.source.brackets import closing, rows_in
from hwgen.formats.coefficients.words import signed
from hwgen.formats.table import number
from hwgen.support.errors import FileError

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*", re.S)
_ARRAY = re.compile(
    r"\b(\w{1,200}) ?((?:\[[^][\n]{0,80}\] ?){1,3})(?:\w{1,40}(?: ?\([^=;{\n]{0,80}\))? ?)?=\s*\{"
)
_CONSTANT = re.compile(
    r"(?:# ?define (\w{1,200}) \(?|\b(\w{1,200}) ?= ?)"
    r"([-+]?[\d.]{1,40}(?:e[-+]?\d{1,3})?)[ful]{0,3}\)? ?(?:;|$)",
    re.I | re.M,
)
_CAST = re.compile(r"\( ?(?:float|double|short|int|long|\w{1,20}_[tT]) ?\)")
_HEX = re.compile(r"([-+]?)0x([\da-f]{1,16})[ul]{0,3}")
_REAL_TYPE = re.compile(r"\b(?:float|double|real|f(?:16|32|64)\b)", re.I)
_SIZED_TYPE = re.compile(r"\b(u?)(?:int|q|fract|i|s|(?<=u))(7|8|15|16|31|32|63|64)(?:_t)?\b", re.I)


@dataclass(frozen=True)
class CArray:
    rows: Rows | str
    type: str
    declared: int | None = None
    """The length in the brackets of a one-dimensional array."""

    @property
    def frac_bits(self) -> int | None:
        match = re.search(r"\bq(7|15|31)_t\b", self.type)
        return int(match[1]) if match else None


def without_comments(text: str) -> str:
    return re.sub(" +", " ", _COMMENT.sub(" ", text))


def looks_like_c(text: str) -> bool:
    return bool(_ARRAY.search(without_comments(text)))


def constants(code: str) -> dict[str, int | float]:
    outside_loops = re.sub(r"\bfor ?\([^;\n]{0,80};", "", code)
    matches = _CONSTANT.finditer(outside_loops)
    found = ((match[1] or match[2], number(match[3])) for match in matches)
    return {name: value for name, value in found if value is not None}


def computed_gains(code: str, known: dict[str, int | float]) -> dict[str, Rows | str]:
    """Macros and constants that are named as gains, but whose values are expressions."""
    names = re.findall(r"# ?define (\w{1,200}) \S|\bconst \w{1,40} (\w{1,200}) ?=", code)
    return {
        name: "is computed"
        for name in map("".join, names)
        if name not in known and role_of(name) in ("gain", "scale", "decibels")
    }


def statements_with(code: str, names: list[str]) -> list[str]:
    """Those that read one of the arrays, or return a result."""
    words = "|".join(re.escape(name) for name in names[:8])
    uses = re.compile(rf"\b(?:{words}) ?\[|\breturn\b")
    statements = re.split(r"[;{}]|#[^\n]*", code)
    return [statement for statement in statements if uses.search(statement)]


def arrays(code: str, options: Options) -> dict[str, CArray]:
    """Arrays of zeros are state, and are left out. A name that `#if` repeats gets a number."""
    found: dict[str, CArray] = {}
    sizes, place = constants(code), 0
    while match := _ARRAY.search(code, place):
        before = code[max(place, match.start() - 80) : match.start()]
        type_name = re.split(r"[;\n}]", before.rstrip())[-1]
        place = closing(code, match.end() - 1)
        shape = [_length(text.strip(), sizes) for text in re.findall(r"\[(.*?)\]", match[2])]
        rows = _rows(code[match.end() : place], type_name, shape, options)
        if '"' in code[match.end() : place]:
            continue
        if isinstance(rows, str) or any(flat(rows)):
            name = match[1] if match[1] not in found else f"{match[1]}#{len(found) + 1}"
            found[name] = CArray(rows, type_name, shape[0] if len(shape) == 1 else None)
    if not found:
        raise FileError("holds no C array of numbers, such as `float h[] = {0.5, 0.5};`")
    return found


def _length(text: str, sizes: dict[str, int | float]) -> int | None:
    value = sizes.get(text, number(text))
    return value if isinstance(value, int) and 0 < value < 1 << 20 else None


def _rows(body: str, type_name: str, shape: list[int | None], options: Options) -> Rows | str:
    is_real = bool(_REAL_TYPE.search(type_name))
    bits, is_unsigned = _integer_type(type_name)

    def value_of(cell: str) -> int | float:
        text = cell.lower()
        if match := _HEX.fullmatch(text):
            value: int | float | None = int(match[1] + match[2], 16)
        elif re.fullmatch(r"[-+]?0\d+", text) and int(text[-40:]):
            raise ValueError(f"holds {cell[:40]}, which is octal in C; remove the leading zero")
        else:
            value = number(re.sub(r"(?:f|f16|[ul]{1,3})\Z", "", text))
        if value is None or abs(value) > 1e300:
            raise ValueError(f"holds {cell[:40]!r}, which is no plain number; write its value")
        if is_real or isinstance(value, float):
            return float(value)
        width = options.word_bits or bits
        if width is None and match and value >> (4 * len(match[2]) - 1) == 1:
            doubt = f"{cell} may be negative, as the width of its type is not known"
            raise question(doubt, "word_bits", 4 * len(match[2]), 4 * len(match[2]) + 1)
        if width is None or value < 1 << (width - 1):
            return value
        if is_unsigned and not options.word_bits:
            doubt = f"{cell} has an unsigned type, but may stand for a negative tap"
            raise question(doubt, "word_bits", width, width + 1)
        if not match and not options.word_bits:
            raise ValueError(f"holds {cell}, which does not fit its type; correct either")
        return signed(value, width, max(width, bits or 0))

    try:
        rows = rows_in(re.sub(r"(?<=[,{]) ?\n? ?([-+]) ", r"\1", _CAST.sub("", body)), value_of)
    except ValueError as error:
        return str(error)
    if len(shape) == 2 and (width := shape[1]):
        rows = rows if "{" in body else in_rows(flat(rows), width)
        # C fills short rows with zeros.
        return [row + [0] * (width - len(row)) if width <= 6 else row for row in rows]
    return rows


def _integer_type(type_name: str) -> tuple[int | None, bool]:
    if match := _SIZED_TYPE.search(type_name):
        return -(-int(match[2]) // 8) * 8, bool(match[1])
    words = type_name.split()
    return (16 if "short" in words else 8 if "char" in words else None), "unsigned" in words
