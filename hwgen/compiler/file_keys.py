"""The `[design]` keys that name a coefficient file and say how to read it."""

import os
import re
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field

from hwgen.formats.coefficients.detect import ALIASES, FAMILIES, TITLES
from hwgen.formats.coefficients.reading import Layout, Options
from hwgen.formats.coefficients.words import MAX_WORD_BITS
from hwgen.formats.table import DecimalMark
from hwgen.spec.fields import Integer, Spelling, Table
from hwgen.spec.suggest import nearest
from hwgen.support.errors import SpecError

_LAYOUTS: dict[str, Layout] = {name: name for name in get_args(Layout)}


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class FileKeys(Table):
    file: Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
    format: str | None = None
    layout: Annotated[Layout | None, Spelling] = None
    variable: str | None = None
    decimal: Annotated[DecimalMark | None, Spelling] = None
    word_bits: Annotated[Integer, Field(ge=2, le=MAX_WORD_BITS)] | None = None
    post_shift: Annotated[Integer, Field(ge=0, le=31)] | None = None

    def options(self, kind: str | None) -> Options:
        """A layout's name is accepted as a format too."""
        word = re.sub(r"[-\s]+", "_", (self.format or "auto").strip().lower()).lstrip(".")
        word = ALIASES.get(word, word)
        if word not in (known := ["auto", *TITLES, *FAMILIES, *_LAYOUTS]):
            problem = f"there is no format {self.format!r}"
            raise SpecError(f"{problem}; {nearest(word, [*known, 'csv', 'rew'])}", "design.format")
        return Options(
            format=word if word in TITLES or word in FAMILIES else None,
            layout=self.layout or _LAYOUTS.get(word),
            variable=self.variable and self.variable.strip(),
            decimal=self.decimal,
            word_bits=self.word_bits,
            post_shift=self.post_shift,
            kind=kind,
        )
