"""Lists of hexadecimal or binary words, as `$readmemh` and `$readmemb` load them."""

import re
from collections.abc import Mapping

from hwgen.formats.coefficients import layout
from hwgen.formats.coefficients.names import in_order
from hwgen.formats.coefficients.reading import Numbers, Options, Reading, question, refuse_too_many
from hwgen.formats.coefficients.words import read_words
from hwgen.formats.table import number
from hwgen.support.errors import FileError

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|(?:#|//|%|--)[^\n]*", re.S)
_TITLE = re.compile(r"\A(?=[^\n]{0,80}[g-wy])[a-z :]{1,80}\n", re.I)
_HEX = re.compile(r"[\da-f]{1,32}")
_ADDRESS = re.compile(r"@[\da-f]{1,8}")
_FEWEST_BITS = 8


def _cells(text: str) -> list[str]:
    bare = _TITLE.sub("", _COMMENT.sub(" ", text).lstrip())
    return re.sub('[,;"]', " ", bare).lower().replace("_", "").split()


def radix_of(text: str) -> str | None:
    """The format of a list of words, if its digits leave no doubt."""
    cells = _cells(text)
    if any(re.match(r"-?0x[\da-f]", cell) for cell in cells[:2] + cells[-1:]):
        return "hex"
    words = [cell for cell in cells if not _ADDRESS.fullmatch(cell)]
    if len(words) < 2 or not all(map(_HEX.fullmatch, words)):
        return None
    lengths = set(map(len, words))
    if set("".join(words)) <= set("01"):
        return "binary" if len(lengths) == 1 and min(lengths) >= _FEWEST_BITS else None
    lettered = [word for word in words[1:] if number(word) is None]
    is_regular = len(lengths) == 1 and min(lengths) > 1 and len(lettered) > 1
    return "hex" if is_regular or len(words) < len(cells) else None


def refuse_unclear_radix(text: str) -> None:
    """A word such as `ff8a` would pass for a title, and `0010` for ten."""
    cells = _cells(text)
    words = [cell for cell in cells if not _ADDRESS.fullmatch(cell)]
    if not words or not all(map(_HEX.fullmatch, words)):
        return
    is_padded = re.search(r"(?:^|[\s;])0[0-9]+(?=[\s;]|,? ?$)", _COMMENT.sub("", text), re.M)
    is_lettered = any(
        len(word) > 2 and not word.isdigit() and number(word) is None for word in words
    )
    is_lettered = is_lettered or any(re.fullmatch(r"\d[a-f]|[c-f][a-f]", word) for word in words)
    if is_padded or is_lettered or len(words) < len(cells):
        formats = (["binary"] if set("".join(words)) <= set("01") else []) + ["hex"]
        doubt = "has words that may be hexadecimal, binary or decimal"
        raise question(
            doubt, "format", *formats, *(["text"] if all(map(str.isdigit, cells[1:])) else [])
        )


def read_memory(text: str, options: Options, radix: int) -> Reading:
    cells = _cells(text)
    refuse_too_many(len(cells))
    words: dict[int, str] = {}
    address = 0
    for cell in cells:
        if _ADDRESS.fullmatch(cell):
            address = int(cell[1:], 16)
        elif address in words:
            raise FileError(f"gives address {address:#x} twice; keep only one word for it")
        else:
            words[address], address = cell, address + 1
    codes, how = read_words(list(words.values()), radix, options.word_bits)
    values = by_address(dict(zip(words, codes, strict=True)))
    return layout.read_array([values], options).after(how)


def by_address(words: Mapping[int, int]) -> Numbers:
    first = min(words)
    values = in_order({address - first: word for address, word in words.items()})
    if isinstance(values, str):
        raise FileError(f"{values} (counted from address {first:#x})")
    return values
