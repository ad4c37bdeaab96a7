"""An analog transfer function, and three ways to make it digital.

Time counts in samples, so s is in radians a sample and Nyquist is at s = j pi.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.iir.given_sections import factored
from hwgen.dsp.iir.roots import precise_roots
from hwgen.dsp.iir.sections import pair, quadratics
from hwgen.dsp.iir.state_space import Exact, leverrier
from hwgen.dsp.response import Floats, sos_magnitude

Complex = NDArray[np.complex128]

_UNITY, _DELAY = np.array([1.0, 0, 0]), np.array([0.0, 1, 0])
_DIGITS = 120
_SERIES_TERMS = 24
_SMALL_NORM_BITS = 12


@dataclass(frozen=True, eq=False)
class Analog:
    """gain * prod(s - zeros) / prod(s - poles), with complex roots in conjugate pairs."""

    zeros: Complex
    poles: Complex
    gain: float

    def at(self, frequencies: Floats) -> Complex:
        """At fractions of Nyquist."""
        s = 1j * np.pi * frequencies[:, None]
        return np.asarray(self.gain * (s - self.zeros).prod(1) / (s - self.poles).prod(1))


def roots_of(polynomial: Sequence[float], sample_rate: float) -> Complex | None:
    """Of a polynomial in radians a second, whose first coefficient is not 0. None if they cannot
    be found accurately."""
    first, rate = Fraction(polynomial[0]), Fraction(sample_rate)
    monic = [Fraction(value) / first / rate**k for k, value in enumerate(polynomial)]
    if any(value and not 1e-250 < abs(value) < 1e250 for value in monic):
        return None
    last = max(k for k, value in enumerate(monic) if value)
    roots = np.array([*precise_roots(monic[: last + 1]), *[0] * (len(monic) - 1 - last)], complex)
    error = abs(np.poly(roots) - np.array(monic, dtype=float))
    return roots if np.all(error <= 1e-9 * np.poly(-abs(roots))) else None


def _sections(zeros: Complex, poles: Complex, gain: float, delay: int = 0) -> Floats:
    sos = pair([*quadratics(zeros), *[_DELAY] * delay] or [_UNITY], quadratics(poles))
    sos[0, :3] *= gain
    return sos


def bilinear(analog: Analog, prewarp: float | None = None) -> Floats:
    """s = c (z - 1) / (z + 1). The response at `prewarp`, or else at 0, is the analog one."""
    c = np.pi * prewarp / math.tan(np.pi * prewarp / 2) if prewarp else 2.0
    is_delay = abs(analog.zeros - c) < 1e-12 * c  # Such a zero goes to infinity.
    zeros, poles, delay = analog.zeros[~is_delay], analog.poles, int(is_delay.sum())
    gain = analog.gain * (-2 * c) ** delay * (np.prod(c - zeros) / np.prod(c - poles)).real
    at_nyquist = -np.ones(len(poles) - len(analog.zeros))
    mapped = np.r_[(c + zeros) / (c - zeros), at_nyquist]
    return _sections(mapped, (c + poles) / (c - poles), gain, delay)


def matched(analog: Analog, frequency: float = 0.0) -> Floats:
    """Each root q goes to exp(q). The magnitude at `frequency` is the analog one."""
    sos, where = _sections(np.exp(analog.zeros), np.exp(analog.poles), 1), np.array([frequency])
    # At low frequencies 1 - exp(q) / z has the sign of s - q.
    ratio = abs(analog.at(where)[0]) / sos_magnitude(sos, where)[0]
    sos[0, :3] *= math.copysign(ratio, analog.gain)
    return sos


def impulse_invariant(analog: Analog) -> Floats:
    """h[n] is the analog impulse response at n, just after 0 for h[0]. Needs fewer zeros than
    poles. Partial fractions fail for repeated poles and cancel for low ones, so the states are
    sampled, in long decimals."""
    count = len(analog.poles)
    with localcontext(prec=_DIGITS):
        companion = np.eye(count, k=-1, dtype=object) * Decimal(1)
        companion[0] = -_expanded(analog.poles)[1:]
        weights = _expanded(analog.zeros) * Decimal(analog.gain)
        weights = np.concatenate([np.zeros(count - len(weights), dtype=object), weights])
        b, _ = leverrier(_exponential(companion), np.eye(count, dtype=object)[0], weights)
    numerators = factored([Fraction(value) for value in b[1:]], [Fraction(1)])[:, :3]
    return pair(list(numerators), quadratics(np.exp(analog.poles)))


def _expanded(roots: Complex) -> Exact:
    product = np.array([Decimal(1)])
    for factor in quadratics(roots):
        product = np.convolve(product, np.array([Decimal(value) for value in factor]))
    return product[: len(roots) + 1]


def _exponential(matrix: Exact) -> Exact:
    halvings = int(abs(matrix).sum(axis=1).max()).bit_length() + _SMALL_NORM_BITS
    total = term = np.eye(len(matrix), dtype=object)
    for k in range(1, _SERIES_TERMS + len(matrix)):
        term = term @ matrix / (k << halvings)
        total = total + term
    for _ in range(halvings):
        total = total @ total
    return total
