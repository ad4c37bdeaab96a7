"""The `[design]` keys of the `cic` kind."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from hwgen.filters.common.rate_keys import FactorRange, RateKeys, TunableFactor
from hwgen.graph.rate import Factors
from hwgen.spec.fields import Frequency, Integer, Number, Spelling
from hwgen.support.errors import SpecError

MAX_ORDER = 10
MAX_COMPENSATOR_TAPS = 31
_Taps = Annotated[Integer, Field(ge=3, le=MAX_COMPENSATOR_TAPS)]


class CicKeys(RateKeys):
    decimate: TunableFactor = 1
    interpolate: TunableFactor = 1
    order: Annotated[Integer, Field(ge=1, le=MAX_ORDER)] | None = None
    differential_delay: Annotated[Integer, Field(ge=1, le=8)] = 1
    passband: Frequency | None = None
    attenuation_db: Annotated[Number, Field(ge=1, le=240)] | None = None
    ripple_db: Annotated[Number, Field(ge=1e-4, le=60)] | None = None
    compensator: StrictBool | _Taps | None = None
    gain: Annotated[Annotated[Number, Field(ge=1e-6, le=1e6)] | Literal["free"], Spelling] = 1.0

    @property
    def factor(self) -> int:
        return self.decimate * self.interpolate

    @property
    def factors(self) -> Factors | None:
        """Set if a port chooses the factor. `factor` is then the largest."""
        for factor, is_rising in ((self.decimate, False), (self.interpolate, True)):
            if isinstance(factor, FactorRange):
                return Factors("factor", factor.least, int(factor), is_rising)
        return None

    @property
    def edge(self) -> float | None:
        """Of the passband, as a fraction of the lower Nyquist."""
        return self.passband and self.passband * self.factor

    def check(self) -> None:
        if not self.changes_rate:
            raise SpecError(
                "give decimate = N or interpolate = N, with N of 2 or more", "design.decimate"
            )
        if min(self.decimate, self.interpolate) > 1:
            raise SpecError(
                'cannot stand beside decimate; remove one, or use kind = "fir" with passband,'
                " stopband, ripple_db and attenuation_db",
                "design.interpolate",
            )
        wishes = self.given("attenuation_db", "ripple_db") + (
            ["compensator"] if self.compensator else []
        )
        if wishes and self.passband is None:
            raise SpecError("needs the passband that it applies to; add it", f"design.{wishes[0]}")
        if not isinstance(self.compensator, bool | None) and self.compensator % 2 == 0:
            raise SpecError(
                f"needs an odd number of taps; use {self.compensator + 1}", "design.compensator"
            )
