"""The `[design]` keys of a `pid`, and the controller that they ask for."""

import math

from hwgen.filters.iir.pid.design import Controller
from hwgen.fixed.arithmetic import Overflow
from hwgen.spec.fields import Frequency, Number, Table
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

_LEAST_GAIN, _MOST_GAIN = 1e-12, 1e9
_LOWEST_CUTOFF = 1e-5  # of Nyquist


class PidKeys(Table):
    kp: Number = 0.0
    ki: Number = 0.0
    kd: Number = 0.0
    derivative_cutoff: Frequency | None = None


def controller_of(spec: Spec[PidKeys]) -> Controller:
    keys, rate = spec.design, spec.sample_rate or 1.0
    _check(spec)
    # The pole is the analog one, sampled. Then d_gain makes a ramp give exactly kd times its slope.
    step = -math.expm1(-math.pi * keys.derivative_cutoff) if keys.derivative_cutoff else 1.0
    gains = {"kp": keys.kp, "ki": keys.ki / rate, "kd": keys.kd * rate * step}
    for key, gain in gains.items():
        if getattr(keys, key) and not _LEAST_GAIN <= abs(gain) <= _MOST_GAIN:
            raise SpecError(
                f"is a gain of {gain:.3g} for one sample, and its size must be from 1e-12 to 1e9;"
                " check its unit and sample_rate",
                f"design.{key}",
            )
    has_limits = keys.ki or keys.derivative_cutoff or spec.data.output
    return Controller(
        p_gain=gains["kp"],
        i_gain=gains["ki"],
        d_gain=gains["kd"],
        d_step=step,
        limits=spec.data.output_limits() if has_limits else None,
        sample_rate=rate,
    )


def _check(spec: Spec[PidKeys]) -> None:
    keys = spec.design
    if not (keys.kp or keys.ki or keys.kd):
        raise SpecError("no gain is given; give kp, ki or kd, such as kp = 1", "design")
    if keys.derivative_cutoff and not keys.kd:
        raise SpecError("has no effect without kd; remove it", "design.derivative_cutoff")
    if keys.derivative_cutoff and keys.derivative_cutoff < _LOWEST_CUTOFF:
        raise SpecError(
            f"is too low for its filter to be bounded; use at least"
            f" {spec.frequency_text(1.01 * _LOWEST_CUTOFF)}, or lower the sample rate",
            "design.derivative_cutoff",
        )
    if min(keys.kp, keys.ki) < 0 < max(keys.kp, keys.ki):
        raise SpecError(
            "has the opposite sign to kp, so the two terms would fight;"
            f" use ki = {-keys.ki:.12g}, as a controller that acts in reverse has both negative",
            "design.ki",
        )
    if spec.data.overflow is Overflow.WRAP:
        raise SpecError(
            "an output that wraps would reverse the loop's sign; remove this key", "data.overflow"
        )
