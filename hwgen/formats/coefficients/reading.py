"""What a reader is asked, and what it gives back."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from hwgen.formats.table import DecimalMark
from hwgen.support.errors import FileError
from hwgen.support.plural import counted

MAX_BYTES = 8 << 20
MAX_NUMBERS = 1 << 17

Layout = Literal["taps", "integer_taps", "float_taps", "sos", "negated_sos", "ba"]
Numbers = list[int | float]
Rows = list[Numbers]
"""A vector is one row. Rows may differ in length."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The user's answers to what a file leaves open."""

    format: str | None = None
    layout: Layout | None = None
    variable: str | None = None
    decimal: DecimalMark | None = None
    word_bits: int | None = None
    post_shift: int | None = None
    kind: str | None = None

    @property
    def wants_taps(self) -> bool:
        return self.layout in ("taps", "integer_taps", "float_taps")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A filter as a file gives it."""

    design: dict[str, Any]
    """Spec keys: `taps`, `sos`, `b` and `a`, or `sections` and `preamp_db`."""
    steps: tuple[str, ...] = ()
    """How the numbers were read, in a few words each."""
    notes: tuple[str, ...] = ()
    """What the user should check."""
    format: str = ""
    sample_rate: float | None = None
    frac_bits: int | None = None
    """The binary point that the type of integer taps implies."""
    is_quantized: bool = False
    """Whether the values are real ones that were quantized on purpose."""
    settings: dict[str, Any] = field(default_factory=dict)
    """What an export recorded of its core, by dotted spec key."""
    left_out: tuple[str, ...] = ()
    """All that the file holds beside the filter and its comments, each by its name."""

    @property
    def kind(self) -> str:
        return "fir" if "taps" in self.design else "biquad"

    @property
    def content(self) -> str:
        if "taps" in self.design:
            return counted(len(taps := self.design["taps"]), f"{_sort_of(taps)} tap")
        if "b" in self.design:
            return f"b of {len(self.design['b'])} and a of {len(self.design['a'])} coefficients"
        return counted(len(self.design.get("sos") or self.design["sections"]), "section")

    def after(self, *steps: str) -> Self:
        return replace(self, steps=(*steps, *self.steps))

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def leaving(self, *names: str) -> Self:
        return replace(self, left_out=(*self.left_out, *names))


def are_integers(values: Numbers) -> bool:
    return all(isinstance(value, int) for value in values)


def _sort_of(values: Numbers) -> str:
    return "integer" if are_integers(values) else "real"


def question(
    doubt: str, key: str, *answers: object, hints: Mapping[str, str] | None = None
) -> FileError:
    """The error for a file that can be read in several ways. It names the key and the flag."""
    shown = []
    for answer in answers:
        text = f'"{answer}"' if isinstance(answer, str) else str(answer)
        hint = (hints or {}).get(str(answer))
        shown.append(f"{text} ({hint})" if hint else text)
    first = answers[0] if re.fullmatch(r"[\w,.]+", str(answers[0])) else f'"{answers[0]}"'
    return FileError(
        f"{doubt}; say which with {key} = {' or '.join(shown)} under [design],"
        f" or with a flag such as --{key.replace('_', '-')} {first}"
    )


def refuse_too_many(count: int) -> None:
    if count > MAX_NUMBERS:
        raise FileError(
            f"holds over {MAX_NUMBERS:,} numbers, too many for a filter; save the filter alone"
        )
