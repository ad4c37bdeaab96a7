"""The `[design]` keys that change the rate by whole factors."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, WrapValidator, model_validator

from hwgen.spec.fields import Integer, Table

MAX_FACTOR = 8192
_Factor = Annotated[Integer, Field(ge=1, le=MAX_FACTOR)]


class FactorRange(int):
    """A factor that is set at run time. As a number it is the largest, which sizes the core."""

    least: int


def _factor_or_range(given: Any, as_factor: Callable[[Any], int]) -> int:
    if not isinstance(given, Mapping):
        return as_factor(given)
    if set(given) != {"from", "to"}:
        keys = ", ".join(map(str, given)) or "none"
        raise ValueError(f"expected {{ from = 8, to = 64 }}, say; got the keys {keys:.60}")
    least, most = given["from"], given["to"]
    if not all(type(end) is int and 1 <= end <= MAX_FACTOR for end in (least, most)):
        raise ValueError(f"from and to must be whole numbers from 1 to {MAX_FACTOR}")
    if least >= most:
        cure = "swap them" if least > most else f"for one fixed factor, write just {most}"
        raise ValueError(f"from must be below to; {cure}")
    factor = FactorRange(most)
    factor.least = least
    return factor


TunableFactor = Annotated[_Factor, WrapValidator(_factor_or_range)]


class RateKeys(Table):
    """The table's frequencies are held as fractions of the higher Nyquist."""

    decimate: _Factor = 1
    interpolate: _Factor = 1

    @model_validator(mode="before")
    @classmethod
    def _refer_to_the_higher_rate(cls, given: Any, info: ValidationInfo) -> Any:
        up = given.get("interpolate") if isinstance(given, Mapping) else None
        if isinstance(up, Mapping):
            up = up.get("to")
        context = info.context or {}
        if type(up) is int and 1 <= up <= MAX_FACTOR and context.get("sample_rate"):
            context["sample_rate"] *= up
        return given

    @property
    def changes_rate(self) -> bool:
        return self.decimate * self.interpolate > 1

    @property
    def rate_text(self) -> str:
        if self.interpolate == 1:
            return f"decimator by {self.decimate}"
        if self.decimate == 1:
            return f"interpolator by {self.interpolate}"
        return f"rate changer by {self.interpolate}/{self.decimate}"
