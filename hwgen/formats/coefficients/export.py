"""Quantized coefficients as a Xilinx .coe file, a C header or CSV.

Comment lines that start with `hwgen` record what the numbers alone do not say, so that reading the
file gives the same core.
"""

import json
import math
import re
import textwrap
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hwgen.fixed.arithmetic import to_code
from hwgen.fixed.quantizers import word_of
from hwgen.support.errors import HwgenError

MARK = "Quantized coefficients, written by hwgen"
_MEANINGS = {
    "taps": "The impulse response, h[0] first.",
    "sos": "Each section is b0, b1, b2, a0, a1, a2, over a0 + a1 z^-1 + a2 z^-2 as in scipy.",
    "ba": "The numerator b, then the denominator a, in powers of z^-1 as in scipy.",
    "subfilters": "Row k holds the taps that the k-th power of the tuning value multiplies.",
}


def checksum(values: Sequence[float]) -> str:
    return f"{zlib.crc32(repr([float(value) + 0.0 for value in values]).encode()):08x}"


@dataclass(frozen=True)
class Export:
    name: str
    layout: str
    rows: list[list[float]]
    settings: Mapping[str, Any]
    formula: str | None = None
    """How the rows make a filter, where the layout does not say."""

    @property
    def files(self) -> dict[str, str]:
        """The format of each file that a build writes, by its name."""
        coe = {} if self.layout in ("subfilters", "branches") else {f"{self.name}.coe": "coe"}
        return {**coe, f"{self.name}_coefficients.h": "c", f"{self.name}.csv": "csv"}

    def text(self, format: str) -> str:
        if format not in self.files.values():
            raise HwgenError("a .coe file cannot hold this kind; export a .csv or .h file")
        return "\n".join(_WRITERS[format](self)) + "\n"

    @cached_property
    def values(self) -> list[float]:
        return [value for row in self.rows for value in row]

    @cached_property
    def word(self) -> tuple[int, int]:
        bits, frac_bits = word_of(self.values)
        return max(bits, 2), frac_bits

    def codes(self, row: Sequence[float]) -> list[int]:
        return [to_code(value, self.word[1]) for value in row]

    def comment(self, start: str, *, as_codes: bool) -> list[str]:
        facts = {
            "name": self.name,
            "layout": self.layout,
            **({"frac_bits": self.word[1]} if as_codes else {}),
            **self.settings,
            "checksum": checksum(self.values),
        }
        lines = [
            f"{MARK}.",
            *(textwrap.wrap(self.formula, 92) if self.formula else [_MEANINGS[self.layout]]),
            *["A coefficient is its code over 2^frac_bits."] * as_codes,
            *(f"hwgen {key} = {json.dumps(value)}" for key, value in facts.items()),
        ]
        return [f"{start} {line}" for line in lines]


def _coe(export: Export) -> list[str]:
    rows = [[tap] for tap in export.values] if export.layout == "taps" else export.rows
    data = ",\n".join(", ".join(map(str, export.codes(row))) for row in rows)
    return [*export.comment(";", as_codes=True), "radix = 10;", "coefdata =", f"{data};"]


def _csv(export: Export) -> list[str]:
    rows = [[tap] for tap in export.values] if export.layout == "taps" else export.rows
    data = (",".join(repr(float(value)) for value in row) for row in rows)
    return [*export.comment("#", as_codes=False), *data]


def _c_header(export: Export) -> list[str]:
    """Sections are doubles, which hold them exactly: they have no common word."""
    as_codes = export.layout in ("taps", "subfilters") and export.word[0] <= 64
    width = max(8, 1 << math.ceil(math.log2(export.word[0])))
    stem = re.sub(r"\W", "_", export.name) + "_coefficients"
    texts = [", ".join(map(repr, export.codes(row) if as_codes else row)) for row in export.rows]
    if export.layout == "taps":
        shape, body = f"[{len(export.values)}]", textwrap.wrap(texts[0], 92)
    else:
        shape = f"[{len(export.rows)}][{len(export.rows[0])}]"
        body = [line for text in texts for line in textwrap.wrap(f"{{{text}}},", 92)]
    return [
        *export.comment("//", as_codes=as_codes),
        f"#ifndef {stem.upper()}_H",
        f"#define {stem.upper()}_H",
        "",
        "#include <stdint.h>",
        "",
        *[f"#define {stem.upper()}_FRAC_BITS ({export.word[1]})"] * as_codes,
        f"static const {f'int{width}_t' if as_codes else 'double'} {stem}{shape} = {{",
        *(f"    {line}" for line in body),
        "};",
        "",
        "#endif",
    ]


_WRITERS: dict[str, Callable[[Export], list[str]]] = {"coe": _coe, "c": _c_header, "csv": _csv}
