"""TOML as word processors and other locales write it: repaired, or refused with the cause."""

import re
import tomllib
from contextlib import suppress
from typing import Any

from hwgen.support.errors import SpecError

_PLAIN_CHARACTERS = str.maketrans(
    {
        **dict.fromkeys("\u201c\u201d\u201e\u00ab\u00bb", '"'),
        **dict.fromkeys("\u2018\u2019\u201a", "'"),
        **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u2013\u2212", "-"),
        **dict.fromkeys("\u200b\ufeff\x1a", ""),
    }
)
_TEXT_OR_COMMENT = re.compile(r""""[^"\n]*"|'[^'\n]*'|#.*""")
_LIST_OF_INTEGERS = re.compile(r"\[([-+\d\s,eE]*)\]")
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
# tomllib takes quadratic time on a key of many parts.
_ENDLESS_KEY = re.compile(r"\.(?:[\w \t\"-]{1,200}+\.){50}")
_CAUSES = (
    (r"[\0\ufffd]", "it is not plain text; save the spec as UTF-8"),
    (r"=\s*[-+]?\d+,\d+\s*$", "write a decimal point, not a comma; a list needs [ ]"),
    (r";", "separate numbers with commas, write decimal points, and start a comment with #"),
    (r"(?i)=\s*(true|false)\b", "write true or false in lower case"),
    (r"(?i)\b(nan|inf)\b", "every number must be finite"),
    (r"(?i)\d\s*(db|bits?)\b", "write the number without its unit"),
    (r"(?i)\d\s*[kmg]?hz", 'a frequency with a unit needs quotes, as in "4 kHz"'),
    (r"\d,\d", "write a decimal point, not a comma"),
    (r"(?<!\d)\.\d|\d\.(?!\d)", "a decimal point needs a digit on both sides, as in 0.5"),
)


def parse_toml(text: str) -> dict[str, Any]:
    bare = _TEXT_OR_COMMENT.sub(lambda match: "" if match[0][0] == "#" else '""', text)
    if _ENDLESS_KEY.search(bare):
        raise SpecError("is not a spec: a line has over 50 points and no comma between them")
    _refuse_decimal_commas(bare.translate(_PLAIN_CHARACTERS))
    # Text that is valid stays as it is: a file's name may hold any character.
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    text = text.translate(_PLAIN_CHARACTERS)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SpecError(f"is not valid TOML: {error}; {_cause(text, str(error))}") from None
    except (ValueError, RecursionError):
        raise SpecError("is not a spec: a number is too long, or lists nest too deep") from None


def _refuse_decimal_commas(bare: str) -> None:
    """[0,25, 0,5] is valid TOML for four integers, and was almost surely meant as two fractions."""
    for match in _LIST_OF_INTEGERS.finditer(bare):
        items = re.split(r",\s+", match[1].strip().rstrip(","))
        with_comma = [item for item in items if "," in item]
        is_suspect = len(items) > 1 or re.search(r"-0,|,0\d", match[1])
        if with_comma and is_suspect and all(map(_COMMA_NUMBER.fullmatch, items)):
            line, item = bare.count("\n", 0, match.start()) + 1, with_comma[0][:30]
            raise SpecError(
                f"line {line}: {item} could be one number with a decimal comma, or two;"
                f" write {item.replace(',', '.')} or {item.replace(',', ', ')}"
            )


def _cause(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:2000]
    if "overwrite" in error or "twice" in error:
        return "give each key and each table once"
    if "\\" in line.partition("#")[0]:
        return "write a path with / or in single quotes"
    bare = _TEXT_OR_COMMENT.sub("", line)
    causes = (cause for pattern, cause in _CAUSES if re.search(pattern, bare))
    return next(causes, "a line is `key = value`, text needs quotes, and a comment starts with #")
