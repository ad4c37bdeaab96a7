"""The values that a key takes in a sweep, from text such as `4..19` or from Python."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

from hwgen.spec.read import plain
from hwgen.support.errors import SpecError

MAX_POINTS = 10_000

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?:\.\.{_NUMBER})?", re.I)
_FORMS = "write 4..19, 4..20..2 or 8,12,16"


def values_of(key: str, given: Any) -> tuple[Any, ...]:
    """In the order given, without repeats. A value that is no collection stands alone."""
    given = plain(given)
    if isinstance(given, str):
        given = _parsed(key, given)
    elif not isinstance(given, Iterable):
        given = [given]
    values = [plain(value) for value in islice(given, MAX_POINTS + 1)]
    if len(values) > MAX_POINTS:
        raise SpecError(f"a sweep has at most {MAX_POINTS:,} points; take larger steps", key)
    if not values:
        raise SpecError(f"has no values; {_FORMS}", key)
    # By their text, because True == 1 == 1.0 and a spec tells them apart.
    return tuple({repr(value): value for value in values}.values())


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _parsed(key: str, text: str) -> Iterator[Any]:
    for item in _items(text):
        if not item:
            raise SpecError(f"a value is missing in {text!r:.60}; {_FORMS}", key)
        if ".." in item:
            yield from _range(key, item)
        else:
            yield _value(item)


def _items(text: str) -> Iterator[str]:
    """Split at the commas outside brackets: the edges of a band are one value."""
    depth = start = 0
    for index, letter in enumerate(text):
        depth += (letter == "[") - (letter == "]")
        if letter == "," and not depth:
            yield text[start:index].strip()
            start = index + 1
    yield text[start:].strip()


def _value(item: str) -> Any:
    if item.startswith("[") and item.endswith("]"):
        return [_value(part) for part in _items(item[1:-1])]
    if item.lower() in ("true", "false"):
        return item.lower() == "true"
    if re.fullmatch(_NUMBER, item, re.I):
        return int(item) if _is_whole(item) else float(item)
    try:
        return tomllib.loads(f"value = {item}")["value"]
    except tomllib.TOMLDecodeError:
        return item


def _is_whole(number: str) -> bool:
    return number.lstrip("+-").isdigit()


def _range(key: str, item: str) -> Iterator[int | float]:
    match = _RANGE.fullmatch(item)
    if not match or "..." in item:
        raise SpecError(f"{item!r:.60} is no range of plain numbers; {_FORMS}", key)
    numbers = [number for number in match.groups() if number]
    is_whole = all(map(_is_whole, numbers))
    if not is_whole and not match[3]:
        raise SpecError(f"{item} needs a step, as in 0.1..0.5..0.1", key)
    # In decimal, so that 0.1..0.3..0.1 ends at 0.3.
    first, last, step = Decimal(match[1]), Decimal(match[2]), Decimal(match[3] or 1)
    if not step or (last - first) * step < 0:
        cure = "give the lower end first, and a step above zero"
        raise SpecError(f"{item} never reaches its end; {cure}", key)
    for index in range(int((last - first) / step) + 1):
        value = first + index * step
        yield int(value) if is_whole else float(value)
