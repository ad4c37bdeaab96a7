"""Numbers in nested brackets, as C, Python and MATLAB write them."""

import re
from collections.abc import Callable

from hwgen.formats.coefficients.reading import Numbers, Rows, refuse_too_many
from hwgen.support.errors import FileError

_BRACKET = re.compile(r"[][{}()]")
_INNER = re.compile(r"[\[{(]([^][{}()]*)[]})]")


def closing(text: str, start: int) -> int:
    """The place of the bracket that closes the one at `start`."""
    depth = 0
    for match in _BRACKET.finditer(text, start):
        depth += 1 if match[0] in "[{(" else -1
        if not depth:
            return match.start()
    raise FileError("has a bracket that is never closed; check that it was saved in full")


def rows_in(body: str, value_of: Callable[[str], int | float], row_ends: str = ";") -> Rows:
    """`body` is what the outer brackets hold. Raises ValueError with what is wrong with it."""
    if _BRACKET.search(body):
        if (rest := _INNER.sub("", body)).strip(" ,;\n"):
            raise ValueError(f"holds {rest.strip(' ,;')[:30]!r}, which is no row of numbers")
        texts = _INNER.findall(body)
    else:
        texts = [text for text in re.split(f"[{row_ends}]", body) if text.strip(" ,\n")]
    rows: Rows = []
    count = 0
    for text in texts:
        if ",," in "".join(text.split()):
            raise ValueError("has two commas with no value between them; correct it")
        cells = text.replace(",", " ").split()
        refuse_too_many(count := count + len(cells))
        row: Numbers = [value_of(cell) for cell in cells]
        rows.append(row)
    return rows
