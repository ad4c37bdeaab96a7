"""Short entries for the matrices of a filter. Each has a binary point of its own."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hwgen.dsp.quantize.precision import Fit, Precision, is_met, shortest
from hwgen.dsp.quantize.sums import fits
from hwgen.dsp.response import Floats
from hwgen.filters.iir.rounding import SHORT_BITS
from hwgen.filters.iir.state_space.integrators import with_integrators
from hwgen.fixed.arithmetic import to_code
from hwgen.fixed.digits import digit_count
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, to_digits, word_of

_NOISE = 1e-9  # beside the largest entry


@dataclass(frozen=True, eq=False)
class QuantizedEntries:
    values: Floats
    fit: Fit


Measure = Callable[[Floats], Fit | None]
"""None for entries that give no usable filter."""


def size_of(values: Floats) -> tuple[int, int]:
    """The most bits, and the most fractional bits, of any entry."""
    bits, frac_bits = zip(*(word_of([value]) for value in values), strict=True)
    return max(bits), max(frac_bits)


def digits_of(values: Floats) -> int:
    return sum(digit_count(to_code(value, word_of([value])[1])) for value in values)


def quantize_entries(
    ideal: Floats, precision: Precision, measure: Measure, trials: int, held: int = 0
) -> QuantizedEntries | None:
    """0 and +-1 are wires, and stay. So does any short entry, unless the user limits the size.

    Where the size is open, up to `trials` further measurements drop signed digits. The last
    `held` entries are rounded already.
    """
    is_kept = np.isin(ideal, (0, 1, -1))
    if precision == Precision():
        is_kept |= [word_of([value])[0] <= SHORT_BITS for value in ideal]
    is_kept[len(ideal) - held :] = True

    def measured(values: Floats) -> QuantizedEntries | None:
        fit = measure(values)
        return None if fit is None else QuantizedEntries(values, fit)

    def rounded(size: Precision) -> QuantizedEntries | None:
        return measured(np.where(is_kept, ideal, [_rounded(v, size) for v in ideal * ~is_kept]))

    best = shortest(precision, rounded)
    if best is None:
        return None
    # What a change of basis leaves of a zero would make the words very wide.
    is_noise = (abs(ideal) < _NOISE * abs(ideal).max()) & (ideal != 0) & ~is_kept
    if is_noise.any() and (clean := measured(best.values * ~is_noise)) and _is_as_good(clean, best):
        best = clean
    if precision.is_fixed or not is_met(best.fit):
        return best
    waiting = np.flatnonzero(~is_kept & (best.values != 0)).tolist()
    while waiting and trials:
        index, values, trials = waiting.pop(0), best.values.copy(), trials - 1
        values[index] = _with_a_digit_less(values[index], ideal[index])
        if (cheaper := measured(values)) and is_met(cheaper.fit):
            best = cheaper
            waiting += [index] if values[index] else []
    return replace(best, values=best.values + 0.0)


def short_transitions(ideal: Floats, integrators: int, precision: Precision) -> Iterator[Floats]:
    """Roundings that fit the precision and aim to keep the poles at z = 1, the shortest first."""
    for bits in range(2, MAX_COEFFICIENT_BITS - 12):
        by_size = Precision(bits=bits, max_digits=precision.max_digits)
        by_point = Precision(frac_bits=bits - 2, max_digits=precision.max_digits)
        size = by_size if precision.frac_bits is None else by_point
        transition = with_integrators(ideal, integrators, partial(_rounded, size=size))
        if all(fits(entry, precision) for entry in transition.reshape(-1, 1)):
            yield transition


def _is_as_good(new: QuantizedEntries, old: QuantizedEntries) -> bool:
    return is_met(new.fit) and new.fit.usage <= max(1.01 * old.fit.usage, 1)


def _rounded(value: float, size: Precision) -> float:
    return size.round([value])[0] if value else 0.0


def _with_a_digit_less(value: float, ideal: float) -> float:
    frac_bits = word_of([value])[1]
    digits = digit_count(to_code(value, frac_bits))
    return to_digits(ideal, digits - 1, frac_bits)


def trials_for(states: int, effort: str) -> int:
    """A measurement takes a time that grows with about the square of the order."""
    return math.ceil({"normal": 2500, "max": 25000}[effort] / max(states, 3) ** 2)
