"""The `[design]` keys that change the rate by whole factors."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, model_validator

from hwgen.spec.fields import Integer, Table

MAX_FACTOR = 8192
_Factor = Annotated[Integer, Field(ge=1, le=MAX_FACTOR)]


class RateKeys(Table):
    """The table's frequencies are held as fractions of the higher Nyquist."""

    decimate: _Factor = 1
    interpolate: _Factor = 1

    @model_validator(mode="before")
    @classmethod
    def _refer_to_the_higher_rate(cls, given: Any, info: ValidationInfo) -> Any:
        up = given.get("interpolate") if isinstance(given, Mapping) else None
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
