"""A resampler's kernel: a symmetric piecewise polynomial, judged by what it makes of a tone.

With c = (taps - 1) / 2 and a position u in [-1/2, 1/2], the kernel at time n - c + u is the sum
over k of u**k * subfilters[k, n]. A tone comes out multiplied by a factor that depends on u. The
mean of that factor is the gain, and what varies is the images, all of them together.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from hwgen.dsp.check import Check
from hwgen.dsp.response import Floats, decibels

Complex = NDArray[np.complexfloating[Any, Any]]

_GAUSS_NODES = 24
_DESIGN_POINTS_A_TAP, _CHECK_POINTS_A_TAP = 6, 32
_MAX_LAWSON_STEPS = 80
_LAWSON_GAP = 1.015


@dataclass(frozen=True, eq=False, kw_only=True)
class Positions:
    """Where outputs fall between two inputs, and the share of the outputs at each place."""

    exact: Floats
    used: Floats
    """What the polynomial is given in place of `exact`."""
    shares: Floats
    slack: float = 0.0
    """How much further from `exact` the given value may be."""
    any_order: bool = False
    """The shares are not known, so the worst position counts and not the rms."""

    @classmethod
    def anywhere(cls, slack: float, *, any_order: bool) -> "Positions":
        nodes, weights = legendre.leggauss(2 * _GAUSS_NODES if any_order else _GAUSS_NODES)
        places, shares = np.array([-1, *nodes, 1]) / 2, np.array([0, *weights, 0]) / 2
        return cls(exact=places, used=places, shares=shares, slack=slack, any_order=any_order)

    def size(self, errors: NDArray[Any]) -> Floats:
        """Of each row."""
        sizes = np.abs(errors)
        return np.asarray(sizes.max(axis=1) if self.any_order else np.sqrt(sizes**2 @ self.shares))

    def for_design(self) -> "Positions":
        if len(self.exact) > _GAUSS_NODES:
            return Positions.anywhere(0, any_order=self.any_order)
        return replace(self, used=self.exact)


class KernelFit(NamedTuple):
    checks: tuple[Check, ...]
    usage: float
    gain: float = 1.0


@dataclass(frozen=True, kw_only=True)
class KernelMask:
    """Frequencies are fractions of the input's Nyquist, and `stopband` may be above 1."""

    passband: float
    stopband: float
    ripple_db: float
    attenuation_db: float

    @property
    def deviation(self) -> float:
        return math.tanh(self.ripple_db * math.log(10) / 40)

    @property
    def leak(self) -> float:
        """Against the input, so that it is `attenuation_db` below the weakest passband output."""
        return float(10 ** (-self.attenuation_db / 20) * (1 - self.deviation))

    @property
    def likely_taps(self) -> float:
        """Kaiser's estimate for an equiripple filter."""
        depth = -10 * math.log10(self.deviation * self.leak)
        return max(depth - 11, 4) / (7.3 * (self.stopband - self.passband)) + 1

    def tones(self, count: int) -> Floats:
        """Up to Nyquist. They crowd at the band edges, as the ripples do."""
        edges = sorted({0, self.passband, min(self.stopband, 2 - self.stopband), 1})
        parts = [np.array(edges, float)]
        for low, high in pairwise(edges):
            turn = np.linspace(0, np.pi, math.ceil(count * (high - low)) + 24)[1:-1]
            parts.append(low + (high - low) * (turn / np.pi + (1 - np.cos(turn)) / 2) / 2)
        return np.sort(np.concatenate(parts))

    def parted(self, tones: Floats, at: Positions, factors: Complex) -> tuple[Floats, Complex]:
        """The gain of each tone, and what is unwanted of `factors[tone, position]`."""
        gains = factors @ at.shares
        unwanted = factors - (gains * (tones < self.stopband))[:, None]
        # The first image of these tones lies below the stopband.
        spared, image = tones > 2 - self.stopband, np.exp(-2j * np.pi * at.exact)
        unwanted[spared] -= np.outer(factors[spared] @ (at.shares * image.conj()), image)
        return gains.real, unwanted

    def levels(self, subfilters: Floats, at: Positions, tones: Floats) -> tuple[Floats, Floats]:
        """For each tone, its gain and the size of all that is unwanted."""
        rows, taps = subfilters.shape
        times = np.arange(taps) - (taps - 1) / 2
        responses = np.exp(-1j * np.pi * np.outer(tones, times)) @ subfilters.T
        powers = np.vander(at.used, rows, increasing=True).T
        factors = responses @ powers * np.exp(-1j * np.pi * np.outer(tones, at.exact))
        gains, unwanted = self.parted(tones, at, factors)
        slopes = (responses * np.arange(rows))[:, 1:] @ powers[:-1] if at.slack else None
        return gains, at.size(unwanted) + (0 if slopes is None else at.slack * at.size(slopes))

    def measure(self, subfilters: Floats, at: Positions) -> KernelFit:
        tones = self.tones(_CHECK_POINTS_A_TAP * subfilters.shape[1])
        gains, leaks = self.levels(subfilters, at, tones)
        # The window holds 1 and the passband, and nothing outside the passband rises above it.
        low, high = min(gains[tones <= self.passband].min(), 1), max(np.abs(gains).max(), 1)
        ripple_db = decibels(high) - decibels(max(low, 1e-9))
        attenuation_db = decibels(max(low, 1e-9)) - decibels(max(leaks.max(), 1e-15))
        checks = (
            Check("ripple_db", ripple_db, self.ripple_db, "dB"),
            Check("attenuation_db", attenuation_db, self.attenuation_db, "dB", at_least=True),
        )
        excess = 10 ** ((self.attenuation_db - attenuation_db) / 20)
        return KernelFit(checks, max(ripple_db / self.ripple_db, excess))


def least_degree(mask: KernelMask, error: float, most: int) -> int:
    """For a polynomial to follow a tone through one sample: by the first Chebyshev term left out.
    A tone in the transition band is faster but weaker."""
    turn = np.pi * min(mask.passband + (mask.stopband - mask.passband) / 5, 1) / 4
    degrees = (k for k in range(1, most) if 2 * turn ** (k + 1) / math.factorial(k + 1) <= error)
    return next(degrees, most)


def spectrum(subfilters: Floats, frequencies: Floats) -> Floats:
    """The Fourier transform of the continuous kernel, up to some tens of times Nyquist."""
    rows, taps = subfilters.shape
    at = Positions.anywhere(0, any_order=True)
    times, turn = np.arange(taps) - (taps - 1) / 2, -1j * np.pi * frequencies[:, None]
    pieces = np.exp(turn * at.exact) * at.shares @ np.vander(at.exact, rows, increasing=True)
    return np.asarray((np.exp(turn * times) @ subfilters.T * pieces).sum(axis=1).real)


def design_kernel(mask: KernelMask, at: Positions, taps: int, degree: int) -> Floats:
    """The subfilters that use the least share of the mask, by Lawson's iteration."""
    problem = _Problem(mask, at.for_design(), taps, degree)
    gain_weights, leak_weights = problem.in_passband.astype(float), np.ones(problem.leaks.shape[:2])
    at, halves = problem.at, np.zeros((degree + 1, len(problem.times)))
    shares = np.full(len(at.shares), 1 / len(at.shares)) if at.any_order else at.shares
    best, best_peak = halves, np.inf
    for _ in range(_MAX_LAWSON_STEPS):
        halves = halves + problem.correction(halves, gain_weights, leak_weights * shares)
        gain_errors, leak_errors = problem.errors(halves)
        gain_sizes = np.abs(gain_errors) * problem.in_passband
        leak_sizes = np.abs(leak_errors) if at.any_order else at.size(leak_errors)[:, None]
        if (peak := max(gain_sizes.max(), leak_sizes.max())) < best_peak:
            best, best_peak = halves, peak
        total = gain_weights.sum() + (leak_weights @ shares).sum()
        power = gain_weights @ gain_sizes**2 + (leak_weights * leak_sizes**2 @ shares).sum()
        if best_peak <= _LAWSON_GAP * math.sqrt(power / total):
            break
        gain_weights, leak_weights = gain_weights * gain_sizes, leak_weights * leak_sizes
        top = max(gain_weights.max(), leak_weights.max())
        gain_weights = np.maximum(gain_weights / top, 1e-6) * problem.in_passband
        leak_weights = np.maximum(leak_weights / top, 1e-6)
    return problem.subfilters(best)


class _Problem:
    """The unknowns are the later half of each subfilter, for Legendre polynomials of the position.

    Both errors are linear in the subfilters' amplitudes at one tone, and in units of their limits.
    """

    def __init__(self, mask: KernelMask, at: Positions, taps: int, degree: int) -> None:
        self.at, self._taps, self._target = at, taps, 1 / mask.deviation
        self._tones = tones = mask.tones(_DESIGN_POINTS_A_TAP * taps)
        self.in_passband = tones <= mask.passband
        self.times = np.arange(taps // 2, taps) - (taps - 1) / 2
        # The amplitude of an even row is a sum of cosines, and that of an odd row of sines.
        self._phases = np.where(np.arange(degree + 1) % 2, -1j, 1)
        self._waves = np.exp(1j * np.pi * np.outer(tones, self.times))
        shapes = legendre.legvander(2 * at.exact, degree) * self._phases
        back = np.exp(-1j * np.pi * np.outer(tones, at.exact))
        gains, leaks = zip(*(mask.parted(tones, at, back * each) for each in shapes.T), strict=True)
        self.gains = np.stack(gains, axis=-1) / mask.deviation
        self.leaks = np.stack(leaks, axis=-1) / mask.leak

    def errors(self, halves: Floats) -> tuple[Floats, Complex]:
        amplitudes = (self._waves @ halves.T * self._phases).real
        gains = (self.gains * amplitudes).sum(axis=1) - self._target
        return gains, (self.leaks @ amplitudes[:, :, None])[:, :, 0]

    @cached_property
    def _lags(self) -> Complex:
        return np.exp(1j * np.pi * np.outer(np.arange(-self._taps, self._taps), self._tones))

    def correction(self, halves: Floats, gain_weights: Floats, leak_weights: Floats) -> Floats:
        """The weighted least-squares step. A product of two waves is a wave at the sum and one at
        the difference of their times, so the normal equations need few sums over the tones."""
        gain_errors, leak_errors = self.errors(halves)
        gains = self.gains * gain_weights[:, None]
        leaks = (self.leaks.conj() * leak_weights[:, :, None]).transpose(0, 2, 1)
        forms = gains[:, :, None] * self.gains[:, None, :] + (leaks @ self.leaks).real
        slopes = gains * gain_errors[:, None] + (leaks @ leak_errors[:, :, None])[:, :, 0].real
        sums = np.tensordot(self._lags, forms, axes=1)
        times, phases = self.times, self._phases
        together, apart = (
            sums[np.rint(times[:, None] + sign * times).astype(int) + self._taps]
            for sign in (1, -1)
        )
        gram = (together * np.outer(phases, phases) + apart * np.outer(phases, phases.conj())).real
        square = gram.transpose(2, 0, 3, 1).reshape(halves.size, halves.size) / 2
        # The centre of an odd row does nothing, and other directions do nearly nothing.
        square[np.diag_indices(halves.size)] += 1e-14 * square.diagonal().max()
        moments = (slopes.T @ self._waves * phases[:, None]).real
        return np.asarray(-np.linalg.solve(square, moments.ravel()).reshape(halves.shape))

    def subfilters(self, halves: Floats) -> Floats:
        rows, later = len(halves), np.zeros((len(halves), self._taps))
        later[:, self._taps // 2 :] = halves / 2
        whole = later + later[:, ::-1] * (-1.0) ** np.arange(rows)[:, None]
        powers = np.zeros((rows, rows))
        for order in range(rows):
            powers[: order + 1, order] = legendre.leg2poly(np.eye(order + 1)[order])
        return np.asarray(powers @ whole * 2.0 ** np.arange(rows)[:, None])
