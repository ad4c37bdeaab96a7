"""Finite responses that a recursion computes: moving sums, and truncated exponentials."""

import math
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.reference import Samples, TuningValues, in_type_of
from hwgen.dsp.response import Floats

Complex = NDArray[np.complex128]
_Pair = tuple[Decimal, Decimal]
# a d^N and b agree in up to 53 bits, and their difference must still be accurate.
_WIDE = Context(prec=60)


@dataclass(frozen=True)
class Average:
    """`scale` times `order` moving sums in cascade. It is its own reference."""

    length: int
    order: int
    scale: float

    @cached_property
    def taps(self) -> Floats:
        return self.scale * np.asarray(reduce(np.convolve, [np.ones(self.length)] * self.order))

    @property
    def gain(self) -> Fraction:
        """At zero frequency."""
        return Fraction(self.scale) * int(self.length**self.order)

    def magnitude(self, frequencies: Floats) -> Floats:
        mean = np.sinc(frequencies * self.length / 2) / np.sinc(frequencies / 2)
        return np.asarray(abs(self.scale * (self.length * mean) ** self.order))

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        following = []
        for held in state or [in_type_of(x, np.zeros(self.length))] * self.order:
            padded = np.concatenate([held, x])
            following.append(padded[len(x) :])
            if x.dtype == object:  # It has digits to spare, and no time for a convolution.
                totals = np.cumsum(padded)
                x = totals[self.length :] - totals[: len(x)]
            else:
                x = np.convolve(padded[1:], np.ones(self.length), "valid")
        return x * in_type_of(x, np.array([self.scale])), following


@dataclass(frozen=True, eq=False)
class Exponentials:
    """Tap k is the real part of the sum of `weights * poles**k`, for k below `length`."""

    length: int
    weights: Complex
    poles: Complex

    @cached_property
    def taps(self) -> Floats:
        return np.asarray((self.poles ** np.arange(self.length)[:, None] @ self.weights).real)

    def damped(self, decay: float) -> "Exponentials":
        """Each term falls by at least `decay` nepers over the length, and keeps its middle."""
        factors = np.minimum(math.exp(-decay / self.length) / abs(self.poles).clip(1e-300), 1)
        weights = self.weights / factors ** ((self.length - 1) / 2)
        return Exponentials(self.length, weights, self.poles * factors)

    def refitted(self, poles: Complex) -> "Exponentials":
        """With other poles, and the weights that bring the taps nearest to these."""
        powers = poles ** np.arange(self.length)[:, None]
        missing = self.taps - (powers @ self.weights).real
        # Terms that are nearly alike would otherwise grow, to cancel each other.
        change = np.linalg.lstsq(np.hstack([powers.real, -powers.imag]), missing, rcond=1e-3)[0]
        real, imag = np.split(change, 2)
        return Exponentials(self.length, self.weights + real + 1j * imag * (poles.imag != 0), poles)


class Resonator(NamedTuple):
    """s[n] = a x[n] - b x[n - length] + d s[n - 1]."""

    a: complex
    b: complex
    d: complex

    def remainder(self, length: int) -> complex:
        """a d^length - b: what an impulse leaves in the state when it should have gone."""
        with localcontext(_WIDE):
            total, power = _pair(self.a), _pair(self.d)
            for place in range(length.bit_length()):
                total = _times(total, power) if length >> place & 1 else total
                power = _times(power, power)
            return complex(total[0] - Decimal(self.b.real), total[1] - Decimal(self.b.imag))

    def tail_gain(self, length: int) -> float:
        """A bound on the sum of the sizes of all taps from `length` on."""
        return abs(self.remainder(length)) / (1 - abs(self.d)) * (1 + 1e-9)


@dataclass(frozen=True)
class Resonators:
    """The real part of the sum of their states. It is its own reference."""

    length: int
    terms: tuple[Resonator, ...]

    @property
    def tail_gain(self) -> float:
        return sum(term.tail_gain(self.length) for term in self.terms)

    @property
    def gain(self) -> float:
        """At zero frequency."""
        return sum(((a - b) / (1 - d)).real for a, b, d in self.terms)

    @property
    def decay_samples(self) -> float:
        """The longest time constant."""
        return 1 / (1 - max(abs(term.d) for term in self.terms))

    def taps_down_to(self, rest: float) -> Floats:
        """With the tail, until the sizes of all later taps add up to less than `rest`."""
        a, _, d = np.array(self.terms, complex).T
        count = math.ceil(self.decay_samples * math.log(max(self.tail_gain / rest, 1)))
        remainders = np.array([term.remainder(self.length) for term in self.terms])
        tail = Exponentials(count, remainders, d)
        return np.concatenate([Exponentials(self.length, a, d).taps, tail.taps])

    def magnitude(self, frequencies: Floats) -> Floats:
        unit, line = (np.exp(-1j * np.pi * lag * frequencies) for lag in (1, self.length))
        halves = (each for term in self.terms for each in (term, np.conj(term)))
        return np.asarray(abs(sum((a - b * line) / (1 - d * unit) for a, b, d in halves)) / 2)

    def polynomials(self) -> tuple[Floats, Floats]:
        """The numerator and the denominator, multiplied out exactly and rounded once."""
        above: Samples = np.zeros(self.length, object)
        below: Samples = np.ones(1, object)
        for term in self.terms:
            a, b, d = ((Fraction(each.real), Fraction(each.imag)) for each in term)
            poles: Samples = np.array([1, -2 * d[0], d[0] ** 2 + d[1] ** 2] if d[1] else [1, -d[0]])
            zeros: Samples = np.zeros(self.length + (order := len(poles) - 1), object)
            for lag, (real, imag) in ((0, a), (self.length, (-b[0], -b[1]))):
                zeros[lag : lag + order] = [real, -real * d[0] - imag * d[1]][:order]
            above = np.convolve(above, poles) + np.convolve(zeros, below)
            below = np.convolve(below, poles)
        return above.astype(float), below.astype(float)

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        held, starts = state or (in_type_of(x, np.zeros(self.length)), [None] * len(self.terms))
        padded = np.concatenate([held, x])
        resonate = _in_decimal if x.dtype == object else _in_floats
        pairs = zip(self.terms, starts, strict=True)
        parts, ends = zip(*(resonate(t, x, padded[: len(x)], s) for t, s in pairs), strict=True)
        return np.sum(parts, axis=0), (padded[len(x) :], ends)


def _pair(value: complex) -> _Pair:
    return Decimal(value.real), Decimal(value.imag)


def _times(left: _Pair, right: _Pair) -> _Pair:
    return left[0] * right[0] - left[1] * right[1], left[0] * right[1] + left[1] * right[0]


def _in_floats(term: Resonator, new: Samples, old: Samples, state: Any) -> tuple[Samples, Any]:
    from scipy.signal import lfilter

    start = np.zeros(1, complex) if state is None else state
    states, end = lfilter([1], [1, -term.d], term.a * new - term.b * old, zi=start)
    return states.real, end


def _in_decimal(term: Resonator, new: Samples, old: Samples, state: Any) -> tuple[Samples, Any]:
    (a, b, d), state, y = map(_pair, term), state or _pair(0), []
    for now, then in zip(new.tolist(), old.tolist(), strict=True):
        real, imag = _times(state, d)
        state = real + a[0] * now - b[0] * then, imag + a[1] * now - b[1] * then
        y.append(state[0])
    return np.array(y, object), state


Window = Average | Resonators


def oscillator(cycles: Fraction) -> Complex:
    """One period of 2 exp(-j w n), for so many cycles a sample."""
    turns = np.arange(cycles.denominator) * cycles.numerator % cycles.denominator
    return np.asarray(2 * np.exp(-2j * np.pi * turns / cycles.denominator))


@dataclass(frozen=True, eq=False)
class Phasor:
    """`window` applied to x[n] times `table[n]`, which repeats. The output has two columns."""

    window: Window
    table: Complex

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        place, *states = state or (0, None, None)
        places = (place + np.arange(len(x))) % len(self.table)
        (real, first), (imag, second) = (
            self.window.run(x * in_type_of(x, part)[places], tuning, held)
            for part, held in zip((self.table.real, self.table.imag), states, strict=True)
        )
        return np.column_stack([real, imag]), (place + len(x), first, second)
