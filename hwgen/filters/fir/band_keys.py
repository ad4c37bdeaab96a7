"""One entry of `design.bands`, and the checks of their list."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from hwgen.dsp.gain_curve import GainCurve
from hwgen.dsp.response import Band, decibels
from hwgen.spec.fields import Number, Positive, SignedFrequency, Spelling, Table
from hwgen.spec.read import parse_table
from hwgen.support.errors import SpecError

_MOST_BANDS = 256
_GAIN_RANGE = (1e-6, 1e6)
_EXAMPLE = "{from = 0, to = 0.2, gain = 1, ripple_db = 0.1}"


def _not_negative(frequency: float) -> float:
    if frequency < 0:
        raise ValueError("a real filter's bands lie from 0 to Nyquist; give no negative frequency")
    return frequency


def _checked_level(gain: Any) -> None:
    if isinstance(gain, bool) or not isinstance(gain, int | float):
        raise ValueError(
            f'expected a number, "inverse_sinc" or a list of [frequency, gain], got {gain!r:.40}'
        )
    if not _GAIN_RANGE[0] <= gain <= _GAIN_RANGE[1]:
        raise ValueError(
            f"a gain is a factor from 1e-6 to 1e6, not decibels, got {gain:g}; give a stopband"
            ' attenuation_db instead, and for a slope from zero use response = "differentiator"'
        )


def _checked_gain(given: Any) -> Any:
    if given == "inverse_sinc":
        return given
    if not isinstance(given, list | tuple):
        _checked_level(given)
        return given
    if len(given) < 2 or not all(isinstance(p, list | tuple) and len(p) == 2 for p in given):
        raise ValueError("give two or more pairs of [frequency, gain], as in [[0, 1], [0.4, 2]]")
    for _, gain in given:
        _checked_level(gain)
    return given


_Edge = Annotated[SignedFrequency, AfterValidator(_not_negative)]
_Gain = tuple[tuple[_Edge, Number], ...] | Number | Literal["inverse_sinc"]


class BandKeys(Table):
    start: _Edge = Field(alias="from")
    to: _Edge
    gain: Annotated[_Gain | None, BeforeValidator(_checked_gain), Spelling] = None
    ripple_db: Annotated[Number, Field(ge=1e-10, le=60)] | None = None
    attenuation_db: Annotated[Positive, Field(le=240)] | None = None

    @property
    def band(self) -> Band:
        return self.start, self.to

    def curve(self, is_derivative: bool = False) -> GainCurve:
        if isinstance(self.gain, tuple):
            return GainCurve(self.gain, is_derivative=is_derivative)
        if isinstance(self.gain, str):
            return GainCurve(is_inverse_sinc=True, is_derivative=is_derivative)
        return GainCurve(((0.0, self.gain or 1.0),), is_derivative=is_derivative)


def parse_bands(given: Any, info: ValidationInfo) -> tuple[BandKeys, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(b, Mapping) for b in given):
        raise ValueError(f"expected a list of tables, as in [{_EXAMPLE}]")
    if len(given) > _MOST_BANDS:
        raise ValueError(f"there are {len(given)} bands; use at most {_MOST_BANDS}")
    rate, bands = (info.context or {}).get("sample_rate"), []
    for number, keys in enumerate(given, start=1):
        try:
            bands.append(parse_table(BandKeys, keys, "", rate))
        except SpecError as error:
            raise ValueError(f"band {number}: {error}") from None
        if fault := _fault_of(bands[-1]):
            raise ValueError(f"band {number} {fault}")
    for number, (below, above) in enumerate(pairwise(bands), start=1):
        if fault := _fault_between(below, above):
            raise ValueError(f"bands {number} and {number + 1} {fault}")
    if not any(band.ripple_db for band in bands):
        raise ValueError(f"no band passes anything; add one such as {_EXAMPLE}")
    return tuple(bands)


def _fault_of(keys: BandKeys) -> str | None:
    if keys.start >= keys.to:
        return "has no width; make `from` lower than `to`"
    if keys.attenuation_db and keys.given("gain", "ripple_db"):
        return "is both a stopband and a passband; give attenuation_db, or gain with ripple_db"
    if not keys.attenuation_db and not keys.ripple_db:
        return "has no limit; give attenuation_db, or gain with ripple_db"
    if isinstance(keys.gain, tuple):
        frequencies = [frequency for frequency, _ in keys.gain]
        if frequencies != sorted(set(frequencies)):
            return "has gains that are out of order; list them by rising frequency, each once"
        if frequencies[0] > keys.start or frequencies[-1] < keys.to:
            return "is wider than its list of gains; give a gain at `from` and at `to`"
    return None


def _fault_between(below: BandKeys, above: BandKeys) -> str | None:
    if above.start < below.to:
        return "overlap or are out of order; list them from the lowest up, with no overlap"
    if above.start > below.to or (below.attenuation_db and above.attenuation_db):
        return None
    if below.ripple_db and above.ripple_db:
        first, second = (decibels(b.curve().at(np.array([below.to]))[0]) for b in (below, above))
        if abs(first - second) < (below.ripple_db + above.ripple_db) / 2:
            return None
    return "touch, and no filter's gain can jump; leave a transition band between them"
