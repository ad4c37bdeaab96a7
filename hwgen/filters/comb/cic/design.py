"""Cascaded integrator-comb filters: `order` moving sums of `factor * delay` samples each.

Frequencies here are fractions of the lower rate's Nyquist, so the first alias is centred on 2.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hwgen.contracts.forms import Entry, EquivalentTaps
from hwgen.dsp.check import Check
from hwgen.dsp.linear_phase import cosine_orders, taps_of
from hwgen.dsp.multirate import (
    ChainReference,
    FirStage,
    MultirateReference,
    equivalent_taps,
)
from hwgen.dsp.reference import FirReference, Reference, Samples, TuningValues, in_type_of
from hwgen.dsp.response import Floats, Response, decibels

_GRID = np.linspace(0, 2, 4097)
_POINTS_PER_TAP = 24


@dataclass(frozen=True, kw_only=True)
class Cic:
    factor: int
    order: int
    delay: int
    is_rising: bool

    @property
    def window(self) -> int:
        return self.factor * self.delay

    @property
    def growth(self) -> int:
        """Of a constant input, in the integers."""
        return int(self.window**self.order) // (self.factor if self.is_rising else 1)

    @property
    def shift(self) -> int:
        """The bits that bring the growth down to `plain_gain`."""
        return (self.growth - 1).bit_length()

    @property
    def plain_gain(self) -> float:
        return self.growth / (1 << self.shift)

    def droop(self, frequencies: Floats) -> Floats:
        """The magnitude, against that at zero."""
        one = np.sinc(frequencies * self.delay / 2) / np.sinc(frequencies / self.factor / 2)
        return np.asarray(np.abs(one) ** self.order)

    def response(self, low_rate: Response) -> Response:
        """The gain for a tone, with a filter at the lower rate, up to the first alias."""

        def at(frequencies: Floats) -> Floats:
            return self.plain_gain * self.droop(frequencies) * low_rate.at(frequencies)

        return Response(at, _GRID, at(_GRID))

    def taps(self, low_rate_taps: Floats) -> Floats:
        """The equivalent filter at the higher rate."""
        # np.pad would bring in 64-bit zeros, and the sums would wrap.
        counts, zeros = np.ones(1, object), np.zeros(self.window, object)
        for _ in range(self.order):
            sums = np.cumsum(np.concatenate([zeros, counts, zeros]))
            counts = (sums[self.window :] - sums[: -self.window])[:-1]
        own = np.ldexp(counts.astype(float), -self.shift)
        return equivalent_taps([FirStage(own, self.factor), FirStage(low_rate_taps, 1)])

    def form(self, taps: Floats) -> "CicTaps":
        return CicTaps(self.taps(taps), Entry("low_rate_taps", taps.tolist(), "c"), self)

    def reference(self, low_rate_taps: Floats) -> Reference:
        sums = ChainReference((_MovingSum(self.window),) * self.order)
        slow = FirReference(np.ldexp(low_rate_taps, -self.shift)[None, :])
        if self.is_rising:
            return ChainReference((slow, MultirateReference(sums, up=self.factor)))
        return ChainReference((MultirateReference(sums, down=self.factor), slow))

    def compensator(self, edge: float, length: int) -> Floats:
        """Symmetric taps that level the gain at 1 up to `edge`, and keep it no higher beyond."""
        from scipy.optimize import linprog

        points = _POINTS_PER_TAP * (length + 2)
        frequencies = np.r_[np.linspace(0, edge, points), np.linspace(edge, 1, points)]
        basis = np.cos(np.pi * np.outer(frequencies, cosine_orders(length)))
        basis *= self.droop(frequencies)[:, None]
        floor = np.repeat([1.0, -1.0], points)
        limits = np.column_stack([np.vstack([basis, -basis]), np.full(4 * points, -1.0)])
        cost = np.eye(limits.shape[1])[-1]
        best = linprog(cost, limits, np.r_[np.ones(2 * points), -floor], bounds=(None, None)).x
        weights = np.eye(1, len(cost) - 1)[0] if best is None else best[:-1]
        return taps_of(weights, length) / self.plain_gain


@dataclass(frozen=True, kw_only=True)
class CicLimits:
    """A figure with no limit is only reported. With no `edge` there is only the gain at zero."""

    gain: float
    edge: float | None
    ripple_db: float | None = None
    attenuation_db: float | None = None
    gain_error_db: float | None = None

    def measure(self, response: Response) -> "CicFit":
        gain, checks = self.gain, []
        if self.edge is not None:
            low = min(response.lowest((0, self.edge)), gain)
            high = max(response.highest((0, 2 - self.edge)), gain)
            # Each later alias band repeats the first one's shape, at a lower level.
            leak = response.highest((2 - self.edge, 2)) / gain
            checks += [
                Check("ripple_db", decibels(high) - decibels(low), self.ripple_db, "dB"),
                Check("attenuation_db", -decibels(leak), self.attenuation_db, "dB", True),
            ]
        error = abs(decibels(response.magnitudes[0] / gain))
        return CicFit((*checks, Check("gain_error_db", error, self.gain_error_db, "dB")), gain)


@dataclass(frozen=True)
class CicFit:
    """It has the interface of a `MaskFit`."""

    checks: tuple[Check, ...]
    gain: float

    @property
    def usage(self) -> float:
        shares = (
            10 ** ((each.limit - each.value) / 20) if each.at_least else each.value / each.limit
            for each in self.checks
            if each.limit
        )
        return max(shares, default=0.0)


@dataclass(frozen=True)
class _MovingSum:
    """By doubling, so that nothing grows or cancels as it does in an integrator."""

    length: int

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        if state is None:
            state = in_type_of(x, np.zeros(self.length - 1))
        padded = np.concatenate([state, x])
        sums, size = padded, 1
        for digit in f"{self.length:b}"[1:]:
            sums, size = sums[size:] + sums[:-size], 2 * size
            if digit == "1":
                sums, size = sums[:-1] + padded[size:], size + 1
        return sums, padded[len(x) :]


@dataclass(frozen=True, eq=False)
class CicTaps(EquivalentTaps):
    cic: Cic
