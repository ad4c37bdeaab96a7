"""The `[design]` keys of the `nth_band` kind."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr

from hwgen.dsp.mask import Mask
from hwgen.dsp.multirate import folding_bands
from hwgen.filters.wdf.nth_band.plan import MAX_FACTOR, most_sections, prime_factors
from hwgen.filters.wdf.nth_band.response import Stage, from_lists
from hwgen.spec.fields import Frequency, Integer, Number, Spelling, Table, as_list, format_hertz
from hwgen.support.errors import SpecError

MAX_RATIO = 256
MAX_ATTENUATION_DB = 180
DEFAULT_ATTENUATION_DB = 60.0
DEFAULT_PASSBAND = 0.8  # of the lower Nyquist
_WIDEST_PASSBAND = 0.99
_DRAWN_RIPPLE_DB = 0.01


def _as_stages(value: Any) -> Any:
    def depth(item: Any) -> set[int]:
        if not isinstance(item, list):
            return {0}
        return {1 + each for inner in item for each in depth(inner)}

    stages = [value] if depth(value) == {2} else value
    is_nested = isinstance(stages, list) and all(
        isinstance(stage, list) and len(stage) > 1 and all(isinstance(b, list) for b in stage)
        for stage in stages
    )
    if not stages or not is_nested or depth(stages) - {3}:
        raise ValueError(
            "expected a list of stages, each a list of two or more branches, each a list of"
            " coefficients, as in [[[-0.34375], []], [[-0.125], [-0.5625]]]"
        )
    return stages


_Ratio = Annotated[Integer, Field(ge=2, le=MAX_RATIO)]
_Counts = Annotated[tuple[Annotated[Integer, Field(ge=0)], ...], BeforeValidator(as_list)]
_Branches = Annotated[tuple[tuple[tuple[Number, ...], ...], ...], BeforeValidator(_as_stages)]


class NthBandKeys(Table):
    """`factors`, `sections` and `branches` follow the signal. The methods list stages as the
    design does, from the highest rate down."""

    decimate: _Ratio | None = None
    interpolate: _Ratio | None = None
    factors: Annotated[tuple[_Ratio, ...], BeforeValidator(as_list)] | None = None
    sections: _Counts | None = None
    branches: _Branches | None = None
    passband: Frequency | None = None
    stopband: Any = None
    attenuation_db: Annotated[Number, Field(ge=1, le=MAX_ATTENUATION_DB)] | None = None
    ripple_db: Annotated[Number, Field(ge=1e-10, le=6)] | None = None
    gain: Annotated[Annotated[Number, Field(ge=1e-6, le=1e6)] | Literal["free"], Spelling] = 1.0
    _sample_rate: float | None = PrivateAttr(None)

    def model_post_init(self, context: Any) -> None:
        self._sample_rate = (context or {}).get("sample_rate")

    @property
    def ratio(self) -> int:
        if self.decimate and self.interpolate:
            raise SpecError(
                'cannot stand beside decimate; remove one, or use kind = "resampler" with'
                f" ratio = [{self.interpolate}, {self.decimate}] in place of both",
                "design.interpolate",
            )
        if not (ratio := self.decimate or self.interpolate):
            raise SpecError("missing; give decimate = N or interpolate = N", "design.decimate")
        return ratio

    @property
    def ratio_key(self) -> str:
        return "interpolate" if self.interpolate else "decimate"

    @property
    def direction(self) -> int:
        """The step of a slice that turns the signal's order into the design's, and back."""
        return -1 if self.interpolate else 1

    @property
    def edge(self) -> float:
        """Of the passband, as a fraction of the higher Nyquist."""
        if self.passband is None:
            return DEFAULT_PASSBAND / self.ratio
        edge = self.passband / (self.interpolate or 1) if self._sample_rate else self.passband
        if edge * self.ratio > _WIDEST_PASSBAND * (1 + 1e-9):
            unit = "" if self._sample_rate else " of the higher Nyquist"
            raise SpecError(
                f"must end below the lower rate's Nyquist, {self.text(1 / self.ratio)}{unit};"
                f" use at most {self.text(_WIDEST_PASSBAND / self.ratio * (1 - 1e-5))}",
                "design.passband",
            )
        return edge

    def text(self, frequency: float) -> str:
        """A fraction of the higher Nyquist in the user's units."""
        if self._sample_rate is None:
            return f"{frequency:.6g}"
        return format_hertz(frequency * self._sample_rate * (self.interpolate or 1) / 2)

    @property
    def least_attenuation_db(self) -> float | None:
        """Given coefficients have no default."""
        return self.attenuation_db or (None if self.branches else DEFAULT_ATTENUATION_DB)

    def mask(self) -> Mask:
        """With no limit, the stopband's level is 1 and the passband's window is only drawn."""
        return Mask(
            passbands=((0.0, self.edge),),
            stopbands=folding_bands(self.edge, self.ratio),
            stopband_deviation=10 ** (-(self.least_attenuation_db or 0) / 20),
            ripple_db=self.ripple_db or _DRAWN_RIPPLE_DB,
        )

    def refuse_unused(self) -> None:
        if self.given("stopband"):
            first = self.text(2 / self.ratio - self.edge)
            raise SpecError(
                f"the stopbands follow from the passband, and the first starts at {first}; remove"
                ' this key, or use kind = "fir", with ripple_db and attenuation_db, for a stopband'
                " of your own",
                "design.stopband",
            )
        if self.branches and self.given("sections"):
            raise SpecError("has no effect beside branches; remove it", "design.sections")

    def stage_factors(self) -> tuple[int, ...] | None:
        """None where the build is to choose them."""
        key, factors = "factors", self.factors
        if self.branches:
            key, factors = "branches", tuple(map(len, self.branches))
            if self.factors not in (None, factors):
                raise SpecError(
                    f"the stages in branches have {list(factors)} branches; remove this key",
                    "design.factors",
                )
        if factors is not None and math.prod(factors) != self.ratio:
            raise SpecError(
                f"the stages change the rate by {math.prod(factors)}, but {self.ratio_key} is"
                f" {self.ratio}; make them agree",
                f"design.{key}",
            )
        if (largest := max(factors or prime_factors(self.ratio))) > MAX_FACTOR:
            can_split = max(prime_factors(self.ratio)) <= MAX_FACTOR
            others = 'use kind = "cic", or kind = "fir" with a stopband and ripple_db'
            raise SpecError(
                f"a stage has at most {MAX_FACTOR} branches, not {largest}; "
                + ("use more stages" if can_split else others),
                f"design.{key if can_split else self.ratio_key}",
            )
        return factors and factors[:: self.direction]

    def stage_sections(self) -> tuple[int, ...] | None:
        if self.sections is None:
            return None
        if len(self.sections) != len(self.factors or ()):
            raise SpecError("needs factors, and one number for each of them", "design.sections")
        for factor, count in zip(self.factors or (), self.sections, strict=True):
            if count % (factor - 1) or count > most_sections(factor):
                raise SpecError(
                    f"a stage of factor {factor} takes a multiple of {factor - 1} sections, up to"
                    f" {most_sections(factor)}, not {count}",
                    "design.sections",
                )
        return self.sections[:: self.direction]

    def given_stages(self) -> list[Stage]:
        stages = from_lists(self.branches or ())
        for stage in stages:
            if (largest := max(stage.poles, key=abs, default=0.0)) ** 2 >= 1:
                raise SpecError(
                    f"a section with {largest:g} is not stable; use values between -1 and 1",
                    "design.branches",
                )
            if len(stage.poles) > (most := most_sections(stage.factor)):
                raise SpecError(
                    f"a stage of factor {stage.factor} has at most {most} sections; use fewer",
                    "design.branches",
                )
        return stages[:: self.direction]
