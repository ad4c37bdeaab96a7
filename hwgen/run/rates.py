"""The sample rates of a run."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING

from hwgen.errors import HwgenError
from hwgen.formats.signals.signal import Signal
from hwgen.run.options import Options

if TYPE_CHECKING:
    from hwgen.core import Core

_TIME_COLUMN_TOLERANCE = 0.005


def rate_ratio(core: "Core") -> Fraction:
    """Output samples for each input sample. The output's rate and length come from here alone."""
    return Fraction(1)


def input_rate(core: "Core", signal: Signal, options: Options) -> float | None:
    if options.rate is not None and not 0 < options.rate < math.inf:
        raise HwgenError(f"--rate: expected hertz above 0, got {options.rate:g}")
    return options.rate or signal.rate or core.spec.sample_rate


def rate_warnings(core: "Core", signal: Signal, options: Options) -> list[str]:
    known, wanted = options.rate or signal.rate, core.spec.sample_rate
    rate, tolerance = known or signal.rate_of_time_column, 0 if known else _TIME_COLUMN_TOLERANCE
    if not rate or not wanted or math.isclose(rate, wanted, rel_tol=tolerance):
        return []
    return [
        f"{signal.path} is sampled at {rate:.9g} Hz, and the spec's sample rate is {wanted:.9g} Hz,"
        f" so every frequency of the filter is multiplied by {rate / wanted:.4g}"
    ]
