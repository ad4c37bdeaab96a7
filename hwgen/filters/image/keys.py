"""The `[design]` keys of the `image` kind."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hwgen.spec.fields import Integer, Number, Spelling, Table
from hwgen.support.errors import SpecError

MAX_SIDE = 8192
MAX_KERNEL = 31
MAX_FEEDBACK = 9


def _as_rows(value: Any) -> Any:
    """A flat list is one row."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple) or not value:
        raise ValueError("expected rows of numbers, such as [[1, 2], [3, 4]]")
    rows = [row.tolist() if hasattr(row, "tolist") else row for row in value]
    is_nested = any(isinstance(row, list | tuple) for row in rows)
    rows = rows if is_nested else [rows]
    if not all(isinstance(row, list | tuple) and row for row in rows):
        raise ValueError("expected rows of numbers, such as [[1, 2], [3, 4]]")
    for each in (each for row in rows for each in row):
        if isinstance(each, bool) or not isinstance(each, int | float) or not abs(each) < 2**52:
            raise ValueError(f"expected a number below 2^52 in size, got {each!r:.40}")
    return rows


def _rectangular(rows: list[list[float]]) -> list[list[float]]:
    if len({len(row) for row in rows}) > 1:
        raise ValueError("the rows differ in length; fill them with zeros")
    if max(len(rows), len(rows[0])) > MAX_KERNEL:
        raise ValueError(f"has more than {MAX_KERNEL} rows or columns; use fewer")
    if not any(map(any, rows)):
        raise ValueError("every number is zero")
    return rows


def _substitution(rows: list[list[float]]) -> list[list[float]]:
    if len(rows) > 2 or len(rows[0]) != 3:
        raise ValueError("expected [k, a, b], or two of those for a band-pass or band-stop")
    for k, a, b in rows:
        if k <= 0 or max(abs(a), abs(b)) > 1 or a * b > 0:
            raise ValueError(
                "stability needs k above 0, and a and b of opposite signs and at most 1 in size"
            )
    return rows


_Template = Annotated[
    list[list[Integer | Number]], BeforeValidator(_as_rows), AfterValidator(_rectangular)
]
_Substitution = Annotated[_Template, AfterValidator(_substitution)]
_Share = Annotated[Number, Field(ge=1e-3, lt=1)]
_Error = Annotated[Number, Field(ge=1e-9, lt=1)]
ShapeName = Literal["oriented", "wedge", "fan", "two_lobe", "four_lobe", "diamond", "bilinear"]

_FIT = ("size", "rms_error", "max_error", "order", "prototype", "angle_deg")
_KEYS_OF = {
    "kernel": ("kernel",),
    "b": ("b", "a"),
    "recursive oriented": ("angle_deg", "cutoff", "ripple_db", "attenuation_db", "prototype"),
    "oriented": (*_FIT, "cutoff"),
    "wedge": (*_FIT, "aperture_deg"),
    "fan": _FIT,
    "two_lobe": (*_FIT, "cutoff", "waist"),
    "four_lobe": (*_FIT, "cutoff", "waist"),
    "diamond": (*_FIT, "cutoff"),
    "bilinear": (
        "network",
        "gyrator",
        "numerator",
        "denominator",
        "transform",
        "horizontal_transform",
    ),
}


class ImageKeys(Table):
    width: Annotated[Integer, Field(ge=4, le=MAX_SIDE)] = 640
    height: Annotated[Integer, Field(ge=2, le=MAX_SIDE)] = 480
    kernel: _Template | None = None
    b: _Template | None = None
    a: _Template | None = None
    shape: Annotated[ShapeName | None, Spelling] = None
    size: Annotated[Integer, Field(ge=3, le=MAX_KERNEL)] | None = None
    rms_error: _Error | None = None
    max_error: _Error | None = None
    angle_deg: Annotated[Number, Field(ge=-360, le=360)] = 0.0
    aperture_deg: Annotated[Number, Field(ge=1, le=179)] = 36.0
    cutoff: _Share | None = None
    waist: _Share | None = None
    order: Annotated[Integer, Field(ge=1, le=16)] | None = None
    ripple_db: Annotated[Number, Field(ge=1e-3, le=6)] = 0.1
    attenuation_db: Annotated[Number, Field(ge=10, le=120)] = 40.0
    prototype: Annotated[list[Number], Field(min_length=6, max_length=6)] | None = None
    network: Annotated[Integer, Field(ge=1, le=2)] = 2
    gyrator: Annotated[Number, Field(ge=-1e4, le=1e4)] = 0.01
    numerator: _Template | None = None
    denominator: _Template | None = None
    transform: _Substitution = [[0.1, -0.9, 0.9]]  # noqa: RUF012  (pydantic copies it)
    horizontal_transform: _Substitution | None = None

    @property
    def method(self) -> str:
        if self.shape == "oriented" and not self.given("size", "rms_error", "max_error"):
            return "recursive oriented"
        if self.shape or self.kernel or self.b or self.a:
            return self.shape or ("kernel" if self.kernel else "b")
        raise SpecError('give a kernel, or b and a, or a shape such as "diamond"', "design")

    def check(self) -> None:
        method = self.method
        for key in sorted(self.model_fields_set - {"width", "height", "shape", *_KEYS_OF[method]}):
            what = f"the {method} shape" if self.shape else f"design.{method}"
            raise SpecError(f"has no effect with {what}; remove it", f"design.{key}")
        for pair in (("b", "a"), ("numerator", "denominator")):
            if len(given := self.given(*pair)) == 1:
                raise SpecError(f"give both {' and '.join(pair)}", f"design.{given[0]}")
        shaped = ["order", "ripple_db", "attenuation_db"] + (
            ["cutoff"] if "recursive" in method else []
        )
        for key, others in (("prototype", shaped), ("numerator", ["network", "gyrator"])):
            if self.given(key) and (clashing := self.given(*others)):
                raise SpecError(f"has no effect beside {key}; remove it", f"design.{clashing[0]}")
        if self.size and self.size % 2 == 0:
            raise SpecError(f"must be odd, to have a middle; use {self.size + 1}", "design.size")
