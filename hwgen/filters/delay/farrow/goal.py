"""The spec of a fractional delay: limits on its error, or closeness to an unquantized design."""

from dataclasses import dataclass, replace
from functools import cached_property

from hwgen.dsp.check import Check, Checks
from hwgen.dsp.likeness import MAX_LOBE_RISE_DB
from hwgen.dsp.response import Floats, decibels
from hwgen.filters.delay.error import deviation_db, max_error, rms_error


@dataclass(frozen=True, kw_only=True)
class DelayLimits:
    """Limits on the complex error, from 0 to `bandwidth` and over the whole range of delays."""

    bandwidth: float
    rms_error: float | None = None
    max_error: float | None = None

    @property
    def tightest(self) -> float | None:
        return min(filter(None, (self.rms_error, self.max_error)), default=None)

    def scaled(self, share: float) -> "DelayLimits":
        return replace(
            self,
            rms_error=self.rms_error and share * self.rms_error,
            max_error=self.max_error and share * self.max_error,
        )

    def measure(self, subfilters: Floats, *, limited_only: bool = False) -> Checks:
        figures = (
            ("rms_error", rms_error, self.rms_error),
            ("max_error", max_error, self.max_error),
        )
        return Checks(
            tuple(
                Check(name, error(subfilters, self.bandwidth), limit)
                for name, error, limit in figures
                if limit or not limited_only
            )
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class DelayLikeness:
    """The response stays within `tolerance_db` of that of `ideal`, at every frequency and delay.

    Neither error in the band rises by more than 1 dB, unless it stays below `lsb_level`: the gain
    at which a full-scale input gives one output LSB. With no tolerance, both are only reported.
    """

    ideal: Floats
    bandwidth: float
    tolerance_db: float | None
    lsb_level: float

    @cached_property
    def _levels_db(self) -> list[float]:
        floor = decibels(self.lsb_level) - MAX_LOBE_RISE_DB
        return [max(level, floor) for level in self._errors_db(self.ideal)]

    def _errors_db(self, subfilters: Floats) -> list[float]:
        return [decibels(error(subfilters, self.bandwidth)) for error in (rms_error, max_error)]

    def deviation(self, subfilters: Floats) -> Check:
        return Check("deviation_db", deviation_db(subfilters, self.ideal), self.tolerance_db, "dB")

    def error_rise(self, subfilters: Floats) -> Check:
        pairs = zip(self._errors_db(subfilters), self._levels_db, strict=True)
        rise = max(0.0, *(error - level for error, level in pairs))
        return Check("error_rise_db", rise, self.tolerance_db and MAX_LOBE_RISE_DB, "dB")
