"""The tables `[design.analog]` and `[design.sensor]`, which `biquad` and `fir` share."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import dropwhile
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from hwgen.dsp.iir.analog import Analog, Complex, roots_of
from hwgen.dsp.iir.analog_target import AnalogTarget
from hwgen.dsp.iir.curves import CURVES, CurveName
from hwgen.dsp.iir.sensor import Sensor
from hwgen.dsp.iir.stability import INTEGRATOR_CURE
from hwgen.dsp.response import Floats
from hwgen.filters.common.matrices import Matrix, covariance
from hwgen.filters.common.response_keys import ResponseKeys
from hwgen.spec.fields import (
    Frequency,
    Integer,
    Number,
    SignedFrequency,
    Spelling,
    Table,
    as_list,
    format_hertz,
)
from hwgen.spec.read import parse_table
from hwgen.support.errors import SpecError

MAX_ANALOG_ORDER = 24
_FARTHEST_ROOT = 1e6  # radians a sample
_AUDIO_BAND = (20.0, 20e3)
_HIGHEST_DEFAULT_EDGE = 0.91  # of Nyquist, which is just over 20 kHz at 44.1 kHz


def _as_complex(value: Any) -> complex:
    parts = value if isinstance(value, list) and len(value) == 2 else [value]
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(value, str):
            parts = [value.replace(" ", "").replace("i", "j")]
        if not any(isinstance(part, bool) for part in parts) and abs(z := complex(*parts)) < 1e100:
            return z
    raise ValueError(f'expected a root such as -10, [-10, 30] or "-10+30j", got {value!r:.40}')


def _as_short_list(value: Any) -> Any:
    values = as_list(value)
    if len(values) > MAX_ANALOG_ORDER + 1:
        raise ValueError(f"the order may be at most {MAX_ANALOG_ORDER}; split it into two cores")
    return values


def _as_band(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('expected a pair of frequencies, such as ["20 Hz", "20 kHz"]')
    return value


_Band = Annotated[tuple[SignedFrequency, SignedFrequency], BeforeValidator(_as_band)]
_Method = Literal["bilinear", "matched", "impulse_invariance", "fit"]
_Roots = Annotated[
    tuple[Annotated[complex, PlainValidator(_as_complex)], ...], BeforeValidator(_as_short_list)
]
_Polynomial = Annotated[tuple[Number, ...], BeforeValidator(_as_short_list)]


class AnalogTable(Table):
    numerator: _Polynomial | None = None
    denominator: _Polynomial | None = None
    zeros: _Roots = ()
    poles: _Roots = ()
    gain: Number | None = None
    curve: Annotated[CurveName | None, Spelling] = None
    method: Annotated[_Method, Spelling] = "bilinear"
    prewarp: Frequency | None = None
    match_at: Frequency | None = None
    band: _Band | None = None
    error_db: Annotated[Number, Field(ge=1e-5, le=20)] = 0.1

    @model_validator(mode="before")
    @classmethod
    def _fit_a_named_curve(cls, given: Any) -> Any:
        is_named = isinstance(given, Mapping) and "curve" in given
        return {"method": "fit", **given} if is_named else given

    def target(self, sample_rate: float) -> AnalogTarget:
        """Return what `method = "fit"` must hold."""
        analog, nyquist = self.function(sample_rate), sample_rate / 2
        low, high = (edge / nyquist for edge in _AUDIO_BAND)
        high = min(high, _HIGHEST_DEFAULT_EDGE)
        if self.band:
            low, high = self.band
        elif not self.curve or low >= high:
            raise refusal("missing; give the frequencies to fit between, as [low, high]", "band")
        if low < 0 or high <= low * (1 + 1e-6) or high < 1e-7:
            raise refusal("give 0 or a positive frequency first, then a higher one", "band")
        nulls = analog.zeros[abs(analog.zeros.real) <= 1e-9 * analog.zeros.imag].imag / np.pi
        for null in nulls[(nulls >= low) & (nulls <= high)]:
            raise refusal(
                f"the analog magnitude is zero at {format_hertz(null * nyquist)}, where no error in"
                ' decibels can hold; keep the band clear of it, or use method = "matched"',
                "band",
            )
        return AnalogTarget(analog, (low, high), self.error_db)

    def function(self, sample_rate: float) -> Analog:
        if self.curve:
            if clashing := self.given("numerator", "denominator", "zeros", "poles"):
                raise refusal("cannot stand beside curve; remove it", clashing[0])
            if self.gain is not None and not 1e-9 <= abs(self.gain) <= 1e9:
                raise refusal("scales the curve; give a size from 1e-9 to 1e9", "gain")
            return CURVES[self.curve].analog(sample_rate, self.gain or 1.0)
        if self.given("numerator", "denominator"):
            if clashing := self.given("zeros", "poles", "gain"):
                raise refusal(
                    "cannot stand beside numerator and denominator; remove it", clashing[0]
                )
            zeros, above = self._factored("numerator", sample_rate)
            poles, below = self._factored("denominator", sample_rate)
            gain, keys = above / below, ("numerator", "denominator")
        elif self.given("zeros", "poles"):
            zeros, poles = (self._paired(key) / sample_rate for key in ("zeros", "poles"))
            if not self.gain:
                raise refusal("give k, not 0, of k (s - z1)... / (s - p1)..., as in scipy", "gain")
            gain, keys = self.gain, ("zeros", "poles")
        else:
            raise refusal("give numerator and denominator, or zeros, poles and gain, or curve")
        for roots, key in zip((zeros, poles), keys, strict=True):
            if len(roots) > MAX_ANALOG_ORDER:
                raise refusal(f"the order may be at most {MAX_ANALOG_ORDER}; lower it", key)
            if (abs(roots) > _FARTHEST_ROOT).any():
                raise refusal("a root is over a million times sample_rate; leave it out", key)
        if len(unstable := poles[poles.real >= -1e-14 * abs(poles)]):
            cure = "mirror it, or damp it"
            if not unstable[0]:
                cure = f"give an integrator a small leak; or, {INTEGRATOR_CURE}"
            raise refusal(
                f"the pole at s = {unstable[0] * sample_rate:.6g} is not stable; every pole needs a"
                f" negative real part, so {cure}",
                keys[1],
            )
        gain *= np.float64(sample_rate) ** (len(zeros) - len(poles))
        if not 1e-250 < abs(gain) < 1e250:
            raise refusal("the gain is far out of scale; s is in radians a second")
        return Analog(zeros, poles, float(gain))

    def _factored(self, key: str, sample_rate: float) -> tuple[Complex, float]:
        values: list[float] = list(dropwhile(lambda value: not value, getattr(self, key) or ()))
        if not values:
            raise refusal("give its coefficients, highest power of s first, if only [1]", key)
        if (roots := roots_of(values, sample_rate)) is None:
            raise refusal("its roots cannot be found accurately; give zeros, poles and gain", key)
        return roots, values[0]

    def _paired(self, key: str) -> Complex:
        roots = np.array(getattr(self, key), dtype=complex)
        for root in roots:
            alike, mirrored = (abs(roots - at) <= 1e-9 * abs(root) for at in (root, root.conj()))
            if alike.sum() > mirrored.sum():
                raise refusal(
                    f"{root:.9g} has no conjugate; add [{root.real:.12g}, {-root.imag:.12g}]", key
                )
        return np.where(abs(roots.imag) <= 1e-9 * abs(roots), roots.real, roots)


def refusal(message: str, key: str = "") -> SpecError:
    return SpecError(message, f"design.analog.{key}".rstrip("."))


class SensorTable(Table):
    gain: Number = 1.0
    resonance: Frequency
    damping: Annotated[Number, Field(ge=1e-6, le=1000)]
    lowpass: Frequency | None = None
    lowpass_order: Annotated[Integer, Field(ge=1)] | None = None
    covariance: Matrix | None = None
    covariance_of: Annotated[Literal["parameters", "pole"], Spelling] = "parameters"

    def sensor(self) -> Sensor:
        for key, needed in (("lowpass_order", "lowpass"), ("covariance_of", "covariance")):
            if self.given(key) and not self.given(needed):
                raise SpecError(
                    f"has no effect without {needed}; remove it", f"design.sensor.{key}"
                )
        if not 1e-9 <= abs(self.gain) <= 1e9:
            raise SpecError("give a size from 1e-9 to 1e9", "design.sensor.gain")
        if self.resonance < 1e-4:
            raise SpecError(
                "is below 1/10,000 of Nyquist, so its inverse would gain over 150 dB;"
                " lower the sample rate before this filter",
                "design.sensor.resonance",
            )
        return Sensor(self.gain, self.resonance, self.damping)

    def relative_covariance(self, nyquist: float) -> Floats | None:
        """In the terms of `design.sensor`."""
        if self.covariance is None:
            return None
        given = covariance(self.covariance, 3, "design.sensor.covariance")
        if self.covariance_of == "parameters":
            sizes = [self.gain, self.resonance * nyquist, 1]
            return given / np.outer(sizes, sizes)
        if self.damping >= 1:
            raise SpecError(
                'with a damping of 1 or more the poles are real; use "parameters"',
                "design.sensor.covariance_of",
            )
        return self.sensor().from_pole_covariance(given)


def _nested(table: type[Table]) -> BeforeValidator:
    def parse(value: Any, info: ValidationInfo) -> Table:
        name, rate = f"design.{info.field_name}", (info.context or {}).get("sample_rate")
        if not isinstance(value, Mapping):
            raise ValueError(f"expected a table, [{name}], with {', '.join(table.model_fields)}")
        return parse_table(table, value, name, rate)

    return BeforeValidator(parse)


class AnalogKeys(ResponseKeys):
    analog: Annotated[AnalogTable | None, _nested(AnalogTable)] = None
    sensor: Annotated[SensorTable | None, _nested(SensorTable)] = None
