"""Short constants for a moving average, and for resonators whose tails cancel."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from hwgen.dsp.check import Check, Checks
from hwgen.dsp.quantize.precision import Precision, is_met, shortest
from hwgen.filters.comb.recursive_fir.design import Average, Exponentials, Resonator, Resonators
from hwgen.filters.comb.recursive_fir.limits import WindowLimits
from hwgen.fixed.digits import digit_count
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, to_frac_bits

WindowT = TypeVar("WindowT")
# Longer poles may allow shorter weights, or happen to have fewer digits.
_MORE_POLE_BITS = {"fast": 0, "normal": 3, "max": 8}
_GAIN_ERROR_LSB = 1 / 16


@dataclass(frozen=True)
class Quantized(Generic[WindowT]):
    window: WindowT
    fit: Checks


@dataclass(frozen=True)
class TailLimit:
    most_lsb: float
    lsb_per_gain: float
    """The output LSBs that a full-scale input gives through a gain of 1."""

    def check(self, window: Resonators) -> Check:
        return Check("tail_lsb", window.tail_gain * self.lsb_per_gain, self.most_lsb, "LSB")


def quantize_average(
    ideal: Average, precision: Precision, limits: WindowLimits, most_error: float = np.inf
) -> Quantized[Average] | None:
    """Its gain is off by less than `most_error`, if the precision allows that."""

    def attempt(most: float, size: Precision) -> Quantized[Average] | None:
        window = replace(ideal, scale=size.round([ideal.scale])[0])
        if not window.scale or abs(window.gain - ideal.gain) >= most:
            return None
        return Quantized(window, limits.measure(window.magnitude))

    exact = shortest(precision, partial(attempt, most_error))
    return exact or shortest(precision, partial(attempt, np.inf))


def quantize_resonators(
    target: Exponentials,
    precision: Precision,
    limits: WindowLimits,
    tail: TailLimit,
    effort: str,
    keeps_gain: bool = False,
) -> Quantized[Resonators] | None:
    """The poles are rounded first. The weights a make up for that, and each b follows from both.

    With `keeps_gain`, which takes longer words, the gain at zero is that of `limits`.
    None if every size makes the filter unstable or silent.
    """
    finest = precision if precision.is_fixed else replace(precision, bits=MAX_COEFFICIENT_BITS)

    def attempt(of_poles: Precision, of_weights: Precision) -> Quantized[Resonators] | None:
        poles = np.array([_rounded(pole, of_poles) for pole in target.poles])
        # Less damping lengthens the words, and the time to bound them.
        if (1 - abs(poles) <= (1 - abs(target.poles)) / 4).any():
            return None
        weights = target.refitted(poles).weights
        weights = np.where(poles.imag == 0, weights.real, weights)
        pairs = zip((_rounded(each, of_weights) for each in weights), poles.tolist(), strict=True)
        uncancelled = [Resonator(a, 0, d) for a, d in pairs if a]
        if not uncancelled:
            return None
        window = _cancelled(uncancelled, target.length, precision, tail)
        if keeps_gain:
            window = _with_gain(window, limits.gain, _GAIN_ERROR_LSB / tail.lsb_per_gain)
        fit = limits.measure(window.magnitude)
        return Quantized(window, Checks((*fit.checks, tail.check(window))))

    def with_poles_of(bits: int) -> Quantized[Resonators] | None:
        size = replace(precision, bits=bits)
        roomy = attempt(size, finest)
        return shortest(precision, partial(attempt, size)) if roomy and is_met(roomy.fit) else None

    met: list[Quantized[Resonators]] = []
    spare = _MORE_POLE_BITS[effort]
    for bits in () if precision.is_fixed else range(2, MAX_COEFFICIENT_BITS + 1):
        met += filter(None, [with_poles_of(bits)])
        if (spare := spare - bool(met)) < 0:
            break
    if met:
        return min(met, key=lambda each: _digits(each.window.terms))
    return shortest(precision, lambda size: attempt(size, size))


def _rounded(value: complex, precision: Precision) -> complex:
    return complex(*precision.round([value.real, value.imag]))


def _cancelled(
    terms: list[Resonator], length: int, precision: Precision, tail: TailLimit
) -> Resonators:
    """Each b is a d^length, as short as the tail allows. The worst term gains the next bit."""
    exact = [term.remainder(length) for term in terms]
    if precision.is_fixed:
        pairs = zip(terms, exact, strict=True)
        return Resonators(length, tuple(t._replace(b=_rounded(b, precision)) for t, b in pairs))
    terms, bits = list(terms), [1] * len(terms)
    gains = [term.tail_gain(length) for term in terms]
    while sum(gains) * tail.lsb_per_gain >= tail.most_lsb:
        if bits[worst := int(np.argmax(gains))] == MAX_COEFFICIENT_BITS:
            break
        bits[worst] += 1
        b = _rounded(exact[worst], replace(precision, bits=bits[worst]))
        terms[worst] = terms[worst]._replace(b=b)
        gains[worst] = terms[worst].tail_gain(length)
    return Resonators(length, tuple(terms))


def _with_gain(window: Resonators, gain: float, most_error: float) -> Resonators:
    """The term that acts most at zero frequency gets a longer a and b, which set the gain there."""
    terms, length = list(window.terms), window.length
    sums = [((1 - d**length) / (1 - d)).real for _, _, d in terms]
    main = int(np.argmax(np.abs(sums)))
    a, _, d = terms.pop(main)
    others = Resonators(length, tuple(terms)).gain
    missing = gain - others - (a * (1 - d**length) / (1 - d)).real
    # Half of the error is for the rounding of each.
    a = complex(_to_step(a.real + missing / sums[main], most_error / abs(sums[main])), a.imag)
    exact = Resonator(a, 0, d).remainder(length)
    step = most_error * (1 - abs(d)) / 2
    b = complex(_to_step(exact.real, step), _to_step(exact.imag, step))
    terms.insert(main, Resonator(a, b, d))
    return Resonators(length, tuple(terms))


def _to_step(value: float, step: float) -> float:
    """To a multiple of the largest power of two that is at most `step`."""
    return to_frac_bits(value, math.ceil(-math.log2(step)))


def _digits(terms: Iterable[Resonator]) -> int:
    """Each part of a pole multiplies both states."""
    values = (value for a, b, d in terms for value in (a, b, d, d))
    parts = (part for value in values for part in (value.real, value.imag))
    return sum(digit_count(Fraction(part).numerator) for part in parts)
