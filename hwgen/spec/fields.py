"""The value types that spec tables are made of."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from hwgen.spec.suggest import nearest

_WITH_UNIT = re.compile(
    r"([-+]?(?:(?:\d{1,3}(?: \d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d{1,3})?) ?([kmg]?)hz", re.I
)
_PREFIX_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}


class Table(BaseModel):
    """A table of a spec. A validator raises ValueError with the cause and the cure."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in keys:
                    raise UnknownKey(str(key), keys)
        return given

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that the user wrote."""
        return [key for key in keys if key in self.model_fields_set]


class UnknownKey(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        cause = "keys and tables are in lower case" if key.lower() in known else "unknown key"
        super().__init__(f"{cause}; {nearest(key, known)}")
        self.key = key


def _with_unit(text: str) -> float | str:
    """Text that is no frequency comes back as it is."""
    if len(text) > 100 or not (match := _WITH_UNIT.fullmatch(" ".join(text.split()))):
        return text
    if match[0].endswith("mHz"):
        raise ValueError(f"{text!r} could be milli or mega; write MHz, or a number of hertz")
    if re.fullmatch(r"\+?[1-9]\d{0,2},\d{3}", match[1]):
        raise ValueError(
            f"the comma in {text!r} could mark thousands or decimals;"
            f' write "{match[0].replace(",", "")}" or "{match[0].replace(",", ".")}"'
        )
    number = Decimal(match[1].replace(" ", "").replace(",", "."))
    return float(number.scaleb(_PREFIX_EXPONENTS[match[2].lower()]))


def _hertz(value: Any) -> float:
    if isinstance(value, str):
        value = _with_unit(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f'expected a frequency such as 4000 or "4 kHz", got {value!r:.60}')
    if not 1e-300 < value < 1e300:
        raise ValueError(f"a frequency must be above zero and finite, got {value!r:.60}")
    return float(value)


def _fraction_of_nyquist(value: Any, info: ValidationInfo) -> float:
    frequency = _hertz(value)
    sample_rate: float | None = (info.context or {}).get("sample_rate")
    if sample_rate is None:
        if isinstance(value, str) or frequency >= 1:
            raise ValueError(
                f"with no sample_rate a frequency is a fraction of Nyquist, below 1, got {value!r};"
                " set sample_rate at the top of the spec to use hertz"
            )
        return frequency
    if frequency >= sample_rate / 2:
        raise ValueError(
            f"{format_hertz(frequency)} is not below Nyquist, {format_hertz(sample_rate / 2)};"
            f' lower it, as to "{format_hertz(0.49 * sample_rate)}", or raise sample_rate,'
            f' as to "{format_hertz(2.05 * frequency)}"'
        )
    return frequency / (sample_rate / 2)


def _signed_fraction(value: Any, info: ValidationInfo) -> float:
    number = _with_unit(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise ValueError(f'expected a frequency such as -4000 or "4 kHz", got {value!r:.60}')
    sample_rate: float | None = (info.context or {}).get("sample_rate")
    nyquist = (sample_rate or 2) / 2
    if sample_rate is None and (isinstance(value, str) or not abs(number) <= 1):
        raise ValueError(
            f"with no sample_rate a frequency is a fraction of Nyquist, from -1 to 1, got"
            f" {value!r:.60}; set sample_rate at the top of the spec to use hertz"
        )
    if not abs(number) <= nyquist:
        limit = format_hertz(nyquist)
        raise ValueError(f"{value!r:.60} is beyond Nyquist; keep it from -{limit} to {limit}")
    return number / nyquist


def format_hertz(hertz: float) -> str:
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(hertz) >= size:
            return f"{hertz / size:.6g} {unit}"
    return f"{hertz:.6g} Hz"


def _option_spelling(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = re.sub(r"[-\s\u2010-\u2015]+", "_", value.strip().lower())
    return re.sub(r"^(low|high|band|all)_(?=pass$|stop$)", r"\1", word)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Spelling = BeforeValidator(_option_spelling)
"""Put on a Literal or an enum, it accepts "Half-Even" for "half_even"."""

Integer = Annotated[int, Field(strict=True)]
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
Hertz = Annotated[float, BeforeValidator(_hertz)]
Frequency = Annotated[float, BeforeValidator(_fraction_of_nyquist)]
"""Written in the spec's units; held as a fraction of Nyquist, strictly between 0 and 1."""
SignedFrequency = Annotated[float, BeforeValidator(_signed_fraction)]
"""That of a complex signal: from -1 to 1."""
Edges = Annotated[tuple[Frequency, ...], BeforeValidator(as_list)]
"""One frequency or a list of them."""
