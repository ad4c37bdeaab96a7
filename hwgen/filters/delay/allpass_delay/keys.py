"""The keys of `allpass_delay`, and the band and the error limit that follow from them."""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from hwgen.dsp.check import Check
from hwgen.dsp.response import Floats
from hwgen.filters.delay.allpass_delay.design import band_grid
from hwgen.spec.fields import Frequency, Integer, Number, Table
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

MAX_ORDER = 32
MAX_DEGREE = 8
DEFAULT_ERROR = 0.005
_WIDEST_BAND = 0.9
_NARROWEST_BAND = 1e-6
_DESIGN_SHARE = 0.5  # of the limit, for Thiran's own error where the build may choose


class AllpassKeys(Table):
    order: Annotated[Integer, Field(ge=1, le=MAX_ORDER)] | None = None
    delay: Annotated[Number, Field(ge=0.01, le=1000)] | None = None
    degree: Annotated[Integer, Field(ge=1, le=MAX_DEGREE)] | None = None
    bandwidth: Frequency | None = None
    delay_error: Annotated[Number, Field(ge=1e-5, le=0.25)] | None = None


class Aim(NamedTuple):
    """The phase delay is to be within `limit` samples, up to `bandwidth`."""

    bandwidth: float
    limit: float
    low_limit: float
    """At zero frequency. It stays tight where a wide band has raised the default limit."""
    notes: tuple[str, ...] = ()


def aim_of(spec: Spec[AllpassKeys], thiran_error: Callable[[Floats], Floats]) -> Aim:
    """`thiran_error` is that of the unrounded filter, at rising frequencies."""
    keys = spec.design
    limit = keys.delay_error or DEFAULT_ERROR

    def peak(bandwidth: float) -> float:
        return float(abs(thiran_error(band_grid(bandwidth, 64))).max())

    if keys.bandwidth and not keys.delay_error:
        own = peak(keys.bandwidth)
        raised = rounded_up(own + limit) if own > _DESIGN_SHARE * limit else limit
        return Aim(keys.bandwidth, raised, limit)
    if keys.bandwidth and peak(keys.bandwidth) < 0.98 * limit:
        return Aim(keys.bandwidth, limit, limit)
    low, high = _NARROWEST_BAND, _WIDEST_BAND + 1e-3
    for _ in range(20):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if peak(middle) <= _DESIGN_SHARE * limit else (low, middle)
    bandwidth = -rounded_up(-low)
    band = f"{spec.frequency_text(bandwidth)}{'' if spec.sample_rate else ' of Nyquist'}"
    if keys.bandwidth:
        raise SpecError(
            f"a Thiran filter of this order is off by {peak(keys.bandwidth):.3g} samples there;"
            f" lower the bandwidth to {band}, raise delay_error, or use a higher order and delay",
            "design.bandwidth",
        )
    return Aim(
        bandwidth, limit, limit, (f"errors are taken up to {band}; design.bandwidth sets the band",)
    )


def rounded_up(value: float) -> float:
    """To two figures."""
    places = 1 - math.floor(math.log10(abs(value) or 1))
    return float(round(np.ceil(value * 10.0**places) / 10.0**places, places))


def delay_checks(spec: Spec[AllpassKeys], aim: Aim, low: float, peak: float) -> tuple[Check, ...]:
    """As with a tolerance, a fixed word length lifts the default limit."""
    if not math.isfinite(peak):
        raise SpecError(
            "the rounded filter is unstable; allow longer coefficients or more digits",
            "coefficients",
        )
    is_held = spec.design.delay_error or not spec.coefficients.given("bits", "frac_bits")
    return (
        Check("low_frequency_delay_error", low, aim.low_limit if is_held else None, "samples"),
        Check("delay_error", peak, aim.limit if is_held else None, "samples"),
    )
