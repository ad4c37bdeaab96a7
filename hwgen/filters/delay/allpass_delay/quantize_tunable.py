"""The shortest words for the coefficient polynomials of a tunable all-pass delay."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Floats
from hwgen.filters.delay.allpass_delay.design import (
    MOST_DELAY_BITS,
    TunableAllpass,
    are_stable,
    band_grid,
    fitting_problem,
)
from hwgen.filters.delay.allpass_delay.quantize import MAX_FRAC_BITS
from hwgen.fixed.format import Format

_FREQUENCIES = 96
_CODES_AT_ONCE = 2048
_COARSE_DELAYS = np.linspace(-0.5, 0.5, 129)
_ROUNDING_SHARE = 0.15  # of the limit


class Errors(NamedTuple):
    """Of the phase delay, in samples, at the worst setting. Infinite if any is unstable."""

    low_frequency: float
    peak: float

    def usage(self, limits: "Errors") -> float:
        return max(self.low_frequency / limits.low_frequency, self.peak / limits.peak)


def errors_at(allpass: TunableAllpass, delays: Floats, bandwidth: float) -> Errors:
    worst = np.zeros(_FREQUENCIES)
    for part in np.array_split(delays, math.ceil(len(delays) / _CODES_AT_ONCE)):
        if not are_stable(allpass.denominators(part)):
            return Errors(math.inf, math.inf)
        errors = allpass.error(part, band_grid(bandwidth, _FREQUENCIES))
        worst = np.maximum(worst, abs(errors).max(axis=0))
    return Errors(float(worst[0]), float(worst.max()))


def design_errors(allpass: TunableAllpass, bandwidth: float) -> Errors:
    return errors_at(allpass, _COARSE_DELAYS, bandwidth)


def errors_at_every_code(allpass: TunableAllpass, word: Format, bandwidth: float) -> Errors:
    steps = 1 << min(word.bits, MOST_DELAY_BITS)
    errors = errors_at(allpass, np.arange(steps) / steps - 0.5, bandwidth)
    unread = 1 / steps - float(word.lsb)
    return Errors(errors.low_frequency + unread, errors.peak + unread)


def quantize_polynomials(
    ideal: TunableAllpass, size: Precision, word: Format, bandwidth: float, limits: Errors
) -> tuple[TunableAllpass, Errors]:
    """Unless the size is fixed, the fewest bits that add little to the polynomials' own error."""

    def aim_for(own: float, limit: float) -> float:
        room = _ROUNDING_SHARE * limits.low_frequency
        return own + (min(room, (limit - own) * 2 / 3) if own < limit else room)

    aims = Errors(*map(aim_for, design_errors(ideal, bandwidth), limits))
    if size.is_fixed:
        values = [*ideal.polynomials.ravel(), *ideal.multipliers(_COARSE_DELAYS).ravel()]
        best = _rounded(ideal, size, min(size.frac_bits_for(values), MAX_FRAC_BITS))
        return best, errors_at_every_code(best, word, bandwidth)
    tried = []
    for frac_bits in range(2, MAX_FRAC_BITS + 1):
        allpass = _rounded(ideal, size, frac_bits)
        tried.append((design_errors(allpass, bandwidth).usage(aims), allpass))
        if tried[-1][0] <= 1:
            errors = errors_at_every_code(allpass, word, bandwidth)
            if errors.usage(aims) <= 1:
                return allpass, errors
    # Too few digits, which more bits do not make up for.
    least = min(usage for usage, _ in tried)
    best = next(allpass for usage, allpass in tried if usage <= 1.01 * least)
    return best, errors_at_every_code(best, word, bandwidth)


def _rounded(ideal: TunableAllpass, size: Precision, frac_bits: int) -> TunableAllpass:
    """One power at a time, while the higher ones are fitted again to make up for it."""
    powers, rest = fitting_problem(ideal.form, ideal.polynomials.shape[1])
    top = math.ldexp(1, size.bits - 1 - frac_bits) if size.bits else math.inf
    columns = []
    for index, power in enumerate(powers.T):
        # Each further power is at most half as large, so its constants need a bit less.
        bits = frac_bits - index
        wanted = np.linalg.lstsq(powers[:, index:], rest)[0][0]
        columns.append([size.round_at(value, bits) for value in wanted.tolist()])
        columns[-1] = [
            value if abs(value) < top else math.copysign(top / 2, value) for value in columns[-1]
        ]
        rest = rest - np.outer(power, columns[-1])
    return replace(ideal, polynomials=np.array(columns).T, frac_bits=frac_bits)
