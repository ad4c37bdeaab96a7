"""The keys of the `resampler` kind, and the timing and the mask that they ask for."""

from fractions import Fraction
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hwgen.filters.delay.resampler.design import KernelMask
from hwgen.filters.delay.resampler.reference import Timing
from hwgen.spec.fields import Frequency, Hertz, Integer, Number, Positive, Table
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

MAX_TAPS = 512
MAX_DEGREE = 12
_MAX_RATIO = 256
_MAX_TICKS = 1 << 32
_LEAST_SPAN = Fraction(1, 10**6)
_DEFAULT_PASSBAND = 0.8


def _one_or_limits(value: Any) -> Any:
    if not isinstance(value, dict):
        if isinstance(value, list | tuple):
            raise ValueError("expected one rate, or limits such as {from = 44000, to = 48000}")
        return (value,)
    if value.keys() != {"from", "to"}:
        raise ValueError("limits have the keys `from` and `to`, and no others")
    return value["from"], value["to"]


def _pair_or_limits(value: Any) -> Any:
    if isinstance(value, dict):
        return [(limit, 1) for limit in _one_or_limits(value)]
    if not (isinstance(value, list | tuple) and [type(each) for each in value] == [int, int]):
        raise ValueError(
            "expected whole numbers of outputs and inputs, such as [160, 147], or limits such as"
            " {from = 0.9, to = 1.1}"
        )
    return (value,)


_Rates = Annotated[tuple[Hertz, ...], BeforeValidator(_one_or_limits)]
_Ratios = Annotated[tuple[tuple[Positive, Positive], ...], BeforeValidator(_pair_or_limits)]


class ResamplerKeys(Table):
    output_rate: _Rates | None = None
    ratio: _Ratios | None = None
    passband: Frequency | None = None
    stopband: Hertz | None = None
    """In the spec's units, as it may lie above Nyquist."""
    ripple_db: Annotated[Number, Field(ge=1e-6, le=3)] = 0.05
    attenuation_db: Annotated[Number, Field(ge=20, le=140)] = 80.0
    taps: Annotated[Integer, Field(ge=2, le=MAX_TAPS)] | None = None
    degree: Annotated[Integer, Field(ge=1, le=MAX_DEGREE)] | None = None


def ratios_of(spec: Spec[ResamplerKeys]) -> list[Fraction]:
    """Outputs for each input: one ratio, or the least and the greatest."""
    keys = spec.design
    if bool(keys.ratio) == bool(keys.output_rate):
        raise SpecError(
            'give one of output_rate, such as "48 kHz", and ratio, such as [160, 147]', "design"
        )
    key, pairs = "design.ratio", list(keys.ratio or ())
    if keys.output_rate:
        key = "design.output_rate"
        if not spec.sample_rate:
            raise SpecError("needs sample_rate at the top of the spec; set it, or give ratio", key)
        pairs = [(rate, spec.sample_rate) for rate in keys.output_rate]
    # As the decimals that were written, which a float only comes near.
    ratios = sorted(Fraction(repr(up)) / Fraction(repr(down)) for up, down in pairs)
    if ratios[-1] > _MAX_RATIO or ratios[0] * _MAX_RATIO < 1:
        raise SpecError(f"changes the rate by more than {_MAX_RATIO} times; use two cores", key)
    if ratios == [1]:
        raise SpecError(
            'leaves the rate as it is; change it, or remove it and use kind = "fir" with passband,'
            " stopband, ripple_db and attenuation_db",
            key,
        )
    if len(ratios) == 2 and ratios[1] / ratios[0] - 1 < _LEAST_SPAN:
        raise SpecError("the limits are less than 1 ppm apart; widen them, or give one rate", key)
    if len(ratios) == 1 and max(ratios[0].as_integer_ratio()) > _MAX_TICKS:
        raise SpecError(
            f"the exact ratio is {ratios[0]}, which needs more than 32 bits; write fewer digits,"
            " or give ratio = [outputs, inputs]",
            key,
        )
    return ratios


def timing_of(spec: Spec[ResamplerKeys], ratios: list[Fraction]) -> Timing:
    if len(ratios) == 2:
        return Timing.tunable(1 / ratios[1], 1 / ratios[0], spec.data.tuning_bits)
    if spec.data.given("tuning_bits"):
        raise SpecError("a fixed ratio has no tuning port; remove this key", "data.tuning_bits")
    return Timing.fixed(ratios[0])


def mask_of(spec: Spec[ResamplerKeys], timing: Timing) -> KernelMask:
    """For the slowest output that any code gives."""
    keys, text = spec.design, spec.frequency_text
    nyquist = min(timing.ticks / timing.most, 1.0)
    passband = keys.passband or _DEFAULT_PASSBAND * nyquist
    if passband >= nyquist:
        raise SpecError(
            f"is not below the output's Nyquist, {text(nyquist)}; lower it, as to"
            f" {text(_DEFAULT_PASSBAND * nyquist)}",
            "design.passband",
        )
    stopband = keys.stopband / ((spec.sample_rate or 2) / 2) if keys.stopband else nyquist
    highest = 2 * nyquist - passband
    # The limit is printed with six digits, and that value must be accepted.
    if not passband < stopband <= highest * (1 + 1e-5):
        raise SpecError(
            f"must be above the passband, {text(passband)}, and at most {text(highest)}, or images"
            " and aliases would reach the passband; move it, or remove it",
            "design.stopband",
        )
    return KernelMask(
        passband=passband,
        stopband=min(stopband, highest - 1e-12),
        ripple_db=keys.ripple_db,
        attenuation_db=keys.attenuation_db,
    )
