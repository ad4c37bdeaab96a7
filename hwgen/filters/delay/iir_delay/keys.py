"""The `[design]` keys of the `iir_delay` kind."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from hwgen.filters.delay.iir_delay.choice import MAX_DEGREE, MAX_ORDER, Request
from hwgen.spec.fields import Frequency, Integer, Number, Spelling, Table
from hwgen.support.errors import SpecError

_DEFAULT_BANDWIDTH = 0.8
_MOST_POLES = 12

_ErrorLimit = Annotated[Number, Field(ge=1e-8, lt=1)]
_Order = Annotated[Integer, Field(ge=1, le=MAX_ORDER)]


class IirDelayKeys(Table):
    method: Annotated[Literal["sequential", "gradient"] | None, Spelling] = None
    allpass: StrictBool = False
    bandwidth: Frequency | None = None
    rms_error: _ErrorLimit | None = None
    max_error: _ErrorLimit | None = None
    numerator_order: _Order | None = None
    denominator_order: _Order | None = None
    nominal_delay: Annotated[Number, Field(ge=0.5, le=MAX_ORDER)] | None = None
    degree: Annotated[Integer, Field(ge=1, le=MAX_DEGREE)] | None = None
    denominator_degree: Annotated[Integer, Field(ge=0, le=MAX_DEGREE)] | None = None
    pole_radius: Annotated[Number, Field(ge=0.1, le=0.999)] | None = None

    def request(self) -> Request:
        """Raises SpecError for keys that disagree."""
        keys = {name: getattr(self, name) for name in type(self).model_fields}
        keys["bandwidth"] = self.bandwidth or _DEFAULT_BANDWIDTH
        keys["denominator_degree"] = self.denominator_degree or 0
        if not self.allpass:
            self._check_sizes()
            return Request(**keys)
        order = self._shared("numerator_order", "denominator_order", "nominal_delay")
        keys.update(denominator_order=None, nominal_delay=None, denominator_degree=0)
        degree = self._shared("degree", "denominator_degree")
        keys.update(numerator_order=order, degree=degree)
        return Request(**keys)

    def _shared(self, *names: str) -> int | None:
        given = {name: value for name in names if (value := getattr(self, name)) is not None}
        for name, value in given.items():
            if value != max(round(next(iter(given.values()))), 1):
                raise SpecError(
                    f"in an all-pass, {' and '.join(names)} are one whole number above 0;"
                    " give just one of them",
                    f"design.{name}",
                )
        return next(map(round, given.values()), None)

    def _check_sizes(self) -> None:
        if (self.denominator_order or 0) > _MOST_POLES:
            raise SpecError(
                f"more than {_MOST_POLES} poles only lengthen the words; use 6, or put"
                " allpass = true in its place",
                "design.denominator_order",
            )
        if self.degree and (self.denominator_degree or 0) > self.degree:
            raise SpecError(
                f"is above the numerator's degree; use at most {self.degree}",
                "design.denominator_degree",
            )
        if self.numerator_order and (self.nominal_delay or 0) > self.numerator_order:
            raise SpecError(
                f"is beyond the numerator's last tap; use at most {self.numerator_order},"
                " or leave it out",
                "design.nominal_delay",
            )
