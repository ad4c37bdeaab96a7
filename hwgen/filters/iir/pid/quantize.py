"""Each gain with the fewest signed digits that keep it within the tolerance."""

import math
from dataclasses import replace

from hwgen.dsp.quantize.precision import Precision
from hwgen.filters.iir.pid.design import Controller
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, word_of
from hwgen.support.errors import SpecError

# A gain that fits a word this short was chosen for it, and is kept.
_SHORT_BITS = 16
_FEW_DIGITS = 6


def quantize(ideal: Controller, precision: Precision, tolerance_db: float) -> Controller:
    step = ideal.d_step
    if step < 1:
        step = min(_rounded(step, precision, tolerance_db), 1)
    return replace(
        ideal,
        p_gain=_rounded(ideal.p_gain, precision, tolerance_db),
        i_gain=_rounded(ideal.i_gain, precision, tolerance_db),
        # This follows the rounded pole, so that the two errors do not add up in kd.
        d_gain=_rounded(ideal.d_gain * step / ideal.d_step, precision, tolerance_db),
        d_step=step,
    )


def term_error_db(ideal: Controller, realised: Controller) -> float:
    """Return the largest error of kp, of ki, of kd and of the derivative filter's step."""
    wanted, got = (
        (each.p_gain, each.i_gain, each.d_gain / each.d_step, each.d_step)
        for each in (ideal, realised)
    )
    return max(_error_db(*pair) for pair in zip(wanted, got, strict=True) if pair[0])


def _error_db(wanted: float, got: float) -> float:
    return abs(20 * math.log10(got / wanted)) if got else math.inf


def _rounded(value: float, precision: Precision, tolerance_db: float) -> float:
    if not value:
        return 0.0
    if precision.is_fixed:
        if not (rounded := precision.round([value])[0]):
            raise SpecError(
                f"a gain of {value:.3g} for one sample rounds to 0; remove this key, so that each"
                " gain has its own binary point",
                "coefficients.frac_bits",
            )
        return rounded
    if word_of([value])[0] <= _SHORT_BITS and not precision.max_digits:
        return value
    few = range(1, min(precision.max_digits or _FEW_DIGITS, _FEW_DIGITS) + 1)
    for digits in (*few, precision.max_digits):
        for bits in range(2, MAX_COEFFICIENT_BITS + 1):
            (rounded,) = Precision(bits=bits, max_digits=digits).round([value])
            if _error_db(value, rounded) <= tolerance_db * (1 - 1e-9):
                return rounded
    return rounded
