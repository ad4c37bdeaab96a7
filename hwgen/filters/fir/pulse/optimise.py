"""The taps of one length that lie deepest within a pulse's limits on ISI and attenuation.

A matched pair's ISI is quadratic in the taps, so no exchange algorithm applies. Each error is
divided by its allowance, and damped Newton steps minimise the p-norm of them all, starting from
the textbook pulse. As p doubles, that norm approaches the largest error.
"""

import math

import numpy as np

from hwgen.dsp.linear_phase import cosine_orders
from hwgen.dsp.response import Band, Floats
from hwgen.filters.fir.pulse.limits import PulseLimits
from hwgen.filters.fir.pulse.shape import Pulse

# The distance from the textbook spectrum counts as an error too, with this share of the gain as
# its allowance. It seldom costs a tap, and it keeps a pulse with taps to spare in shape.
_SHAPE_ROOM = 0.3
_DENSITY = 12
_POWERS = (2, 4, 8, 16, 32, 64, 128, 256)
_STEPS, _RETRIES = 30, 12
_SETTLED = 1e-3


class Half:
    """Symmetric taps as a vector of their free values, from the middle outwards."""

    def __init__(self, pulse: Pulse, length: int) -> None:
        self.pulse, self.length = pulse, length
        is_free = pulse.is_free(length)[length // 2 :]
        self.places = np.arange(length // 2, length)[is_free]
        self.orders = cosine_orders(length)[is_free]
        self.copies = np.where(self.orders == 0, 1.0, 2.0)

    def whole(self, values: Floats) -> Floats:
        taps = np.zeros(self.length)
        taps[self.places] = taps[self.length - 1 - self.places] = values
        return taps + 0.0  # no negative zeros

    def amplitudes(self, frequencies: Floats) -> Floats:
        """Return the matrix that takes the values to the amplitude at each frequency."""
        return np.asarray(np.cos(np.pi * np.outer(frequencies, self.orders)) * self.copies)

    def grid(self, band: Band, density: float) -> Floats:
        """Return about `density` frequencies a ripple, closer at the low edge as ripples are."""
        count = 4 + math.ceil(1.2 * density * self.length / 2 * (band[1] - band[0]))
        steps = np.linspace(0, 1, count)
        knee = min(6 / (self.length * (band[1] - band[0]) + 1e-9), 1)
        warped = np.hypot(steps, knee) - knee
        return np.asarray(band[0] + (band[1] - band[0]) * warped / warped[-1])

    def pair_slopes(self, taps: Floats) -> Floats:
        """Return the derivatives of the matched pair's main tap and side taps by the values.

        The pair is quadratic, so its taps are half of this matrix times the values.
        """
        lags = np.arange(0, self.length, self.pulse.samples_per_symbol)[:, None]
        padded = np.pad(taps, self.length)
        places = self.places + self.length
        return np.asarray((padded[places + lags] + padded[places - lags]) * self.copies)


class _Errors:
    """Each error over its allowance. None depends on the scale of the taps."""

    def __init__(self, limits: PulseLimits, half: Half) -> None:
        pulse, self.half, self.isi = limits.pulse, half, limits.isi
        stop, rest = half.grid(pulse.stopband, _DENSITY), half.grid((0, pulse.stopband[0]), 4)
        allowances = np.r_[np.full(len(stop), limits.leakage), np.full(len(rest), _SHAPE_ROOM)]
        frequencies = np.r_[stop, rest]
        self.rows = half.amplitudes(frequencies) / allowances[:, None]
        self.wanted = np.r_[np.zeros(len(stop)), pulse.spectrum(rest)] / allowances

    def at(self, values: Floats) -> Floats:
        errors = self.rows @ values / (self.half.copies @ values) - self.wanted
        if not self.half.pulse.is_root:
            return np.asarray(errors)
        pair = self.half.pair_slopes(self.half.whole(values)) @ values
        return np.concatenate([errors, pair[1:] / pair[0] / self.isi])

    def slopes(self, values: Floats) -> Floats:
        """Return the derivatives at values whose taps add up to 1."""
        linear = self.rows - np.outer(self.rows @ values, self.half.copies)
        if not self.half.pulse.is_root:
            return np.asarray(linear)
        slopes = self.half.pair_slopes(self.half.whole(values))
        pair = slopes @ values / 2
        side = (slopes[1:] - np.outer(pair[1:] / pair[0], slopes[0])) / (pair[0] * self.isi)
        return np.vstack([linear, side])


def optimised(limits: PulseLimits, length: int) -> Floats:
    """Return `length` symmetric taps that add up to 1. They may miss the limits."""
    half = Half(limits.pulse, length)
    errors = _Errors(limits, half)
    values = limits.pulse.formula(length)[half.places]
    for power in _POWERS:
        values = _least_norm(errors, values, power)
    return half.whole(values)


def _least_norm(errors: _Errors, values: Floats, power: int) -> Floats:
    current, damping = errors.at(values), 1e-6
    for _ in range(_STEPS):
        weights = (np.abs(current) / max(np.abs(current).max(), 1e-300)) ** (power - 2)
        active = weights > 1e-12
        slopes = errors.slopes(values)[active]
        weighted = slopes.T * weights[active]
        curvature, gradient = (power - 1) * weighted @ slopes, weighted @ current[active]
        unit = np.eye(len(values)) * max(np.trace(curvature) / len(values), 1e-30)
        before = _norm(current, power)
        for _ in range(_RETRIES):
            trial = values - np.linalg.solve(curvature + damping * unit, gradient)
            trial_errors = errors.at(trial)
            if _norm(trial_errors, power) < before:
                break
            damping *= 8
        else:
            break
        values, current = trial / (errors.half.copies @ trial), trial_errors
        damping = max(damping / 8, 1e-15)
        if _norm(current, power) > before * (1 - _SETTLED / power):
            break
    return values


def _norm(errors: Floats, power: int) -> float:
    largest = max(np.abs(errors).max(), 1e-300)
    return float(largest * np.linalg.norm(errors / largest, power))
