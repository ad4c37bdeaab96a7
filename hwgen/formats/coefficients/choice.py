"""What the key `variable` picks from a file: `"h"`, `"b,a"`, `"w / GAIN"` or `"h reversed"`."""

import re
from dataclasses import dataclass

from hwgen.formats.coefficients.names import Variables, listed
from hwgen.formats.coefficients.reading import Numbers
from hwgen.support.errors import FileError

_ORDERS = ("as written", "reversed", "mirrored odd", "mirrored even")
_FORMULA = re.compile(rf"(.*?)(?: ({'|'.join(_ORDERS)}))?(?: ?([*/]) ?([^*/]+))?", re.S)


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]
    order: str = ""
    operator: str = ""
    factor: str = ""
    """The name of a variable, or a number."""
    is_users: bool = False
    """Whether the user made it, and so has seen what else the file holds."""

    def __str__(self) -> str:
        parts = (",".join(self.names), self.order, self.operator, self.factor)
        return " ".join(part for part in parts if part)

    def ordered(self, taps: Numbers) -> Numbers:
        return {
            "reversed": taps[::-1],
            "mirrored odd": taps + taps[-2::-1],
            "mirrored even": taps + taps[::-1],
        }.get(self.order, taps)


def parse_choice(wanted: str, variables: Variables) -> Choice:
    match = _FORMULA.fullmatch(wanted[:400])
    if wanted in variables or not match:
        return Choice((known_name(wanted, variables),), is_users=True)
    names = tuple(known_name(word.strip(), variables) for word in match[1].split(","))
    if len(names) > 3:
        raise FileError('variable takes a name, or such as "b,a", "sos,g", "B,A,g" or "h / gain"')
    return Choice(names, match[2] or "", match[3] or "", (match[4] or "").strip(), is_users=True)


def known_name(word: str, variables: Variables) -> str:
    alike = [name for name in variables if name.lower() == word.lower()]
    if word not in variables and len(alike) != 1:
        known = listed([name for name in variables if name]) or "no names"
        raise FileError(f"has no variable {word[:40]!r}; it has {known}")
    return word if word in variables else alike[0]
