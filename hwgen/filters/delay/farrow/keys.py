"""The `[design]` keys of the `farrow` kind."""

from typing import Annotated, Literal

from pydantic import Field

from hwgen.spec.fields import Frequency, Integer, Number, Spelling, Table
from hwgen.support.errors import SpecError

MAX_TAPS = 256
MAX_LAGRANGE_DEGREE = 63
MAX_FITTED_DEGREE = 12
_Method = Literal["lagrange", "parabolic", "least_squares", "minimax"]
_Tap = Annotated[Number, Field(ge=-1e6, le=1e6)]
_ErrorLimit = Annotated[Number, Field(ge=1e-10, lt=1)]


class FarrowKeys(Table):
    method: Annotated[_Method | None, Spelling] = None
    degree: Annotated[Integer, Field(ge=1, le=MAX_LAGRANGE_DEGREE)] | None = None
    taps: Annotated[Integer, Field(ge=2, le=MAX_TAPS)] | None = None
    bandwidth: Frequency | None = None
    rms_error: _ErrorLimit | None = None
    max_error: _ErrorLimit | None = None
    alpha: Annotated[Number, Field(ge=0, le=1)] = 0.5
    subfilters: tuple[tuple[_Tap, ...], ...] | None = None
    tuning: Annotated[Literal["delay", "mu"], Spelling] = "delay"

    @property
    def chosen_method(self) -> str:
        if self.subfilters is not None:
            return "given"
        if self.method:
            return self.method
        if self.given("alpha"):
            return "parabolic"
        if self.max_error:
            return "minimax"
        return "least_squares" if self.given("taps", "bandwidth", "rms_error") else "lagrange"

    @property
    def chosen_bandwidth(self) -> float:
        return self.bandwidth or (0.8 if self.is_fitted else 0.5)

    @property
    def is_fitted(self) -> bool:
        return self.chosen_method in ("least_squares", "minimax")

    def check(self) -> None:
        if self.subfilters is not None:
            self._check_subfilters(self.subfilters)
        elif self.chosen_method == "parabolic":
            for key, own in (("taps", 4), ("degree", 2)):
                if getattr(self, key) not in (None, own):
                    raise SpecError(
                        "a parabolic interpolator has 4 taps and degree 2; remove this key, or use"
                        ' method = "least_squares"',
                        f"design.{key}",
                    )
        elif self.given("alpha"):
            raise SpecError('applies only to method = "parabolic"; remove it', "design.alpha")

    def _check_subfilters(self, rows: tuple[tuple[float, ...], ...]) -> None:
        if clashes := self.given("method", "alpha", "degree", "taps"):
            raise SpecError("has no effect beside subfilters; remove it", f"design.{clashes[0]}")
        key = "design.subfilters"
        if not 2 <= len(rows) <= MAX_LAGRANGE_DEGREE + 1:
            raise SpecError(
                f"give a row of taps for each power of {self.tuning}, from the power 0 up: 2 to"
                f" {MAX_LAGRANGE_DEGREE + 1} rows",
                key,
            )
        if len({len(row) for row in rows}) > 1:
            raise SpecError("the rows differ in length; fill the shorter ones with zeros", key)
        if not 2 <= len(rows[0]) <= MAX_TAPS:
            raise SpecError(f"give 2 to {MAX_TAPS} taps in each row", key)
        if not any(map(any, rows[1:])):
            raise SpecError(
                f'only the first row is used, so {self.tuning} has no effect; use kind = "fir"', key
            )
