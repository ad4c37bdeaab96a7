"""Recursive filters of rising order, each fitted to an analog magnitude for the least peak error.

The unknowns are the factors of a function of s = (z - 1) / (z + 1), which is j tan(w / 2) on the
unit circle. A factor is s + r or s² + 2 d r s + r², and the variables are log r and log d. So every
root stays inside the circle, and roots near z = 1 are as well scaled as any others.

The error is not convex in these variables. Each order is therefore tried from several starts: the
analog roots, and the best fit of the order below with one more pole and zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hwgen.dsp.iir.analog import Complex
from hwgen.dsp.iir.analog_target import AnalogTarget
from hwgen.dsp.iir.sections import arrange, pair, quadratics
from hwgen.dsp.response import Floats, sos_magnitude
from hwgen.support.progress import say

MAX_FIT_ORDER = 32
_DB = 20 / np.log(10)
# The p-norm of the error nears its peak as p grows.
_ROUGH, _FINE = (2, 8), (8, 32, 128, 512)
_STEPS = 60
_EXACT = 1e-10
_NEW_PAIRS = 6
_FINALISTS = 2
_RISE_SHARE = 0.5  # The rest of the allowance outside the band is left for quantizing.


@dataclass(frozen=True, eq=False)
class _Roots:
    """A filter in the plane of s. It has `nulls` more zeros at s = 0, which do not move."""

    zeros: Complex
    poles: Complex
    nulls: int
    error: float = np.inf


def fits(target: AnalogTarget) -> Iterator[Floats]:
    """Yield the sections of the best filter found of order 1, then of order 2, and so on."""
    best: list[_Roots] = []
    for order in range(1, MAX_FIT_ORDER + 1):
        say(f"fitting the analog magnitude with order {order}")
        starts = [*_analog_starts(target, order)]
        starts += [grown for roots in best for grown in _grown(target, roots)]
        rough = sorted((_improved(target, each, _ROUGH) for each in starts), key=_error)
        most = max(each.nulls for each in rough)
        deepest = next(each for each in rough if each.nulls == most)
        finalists = dict.fromkeys([*rough[:_FINALISTS], deepest])
        fine = sorted((_improved(target, each, _FINE) for each in finalists), key=_error)
        deepest = next(each for each in fine if each.nulls == most)
        best = list(dict.fromkeys([fine[0], deepest]))
        # Exact zeros at z = 1 block an offset as the analog filter does, and cost no multiplier.
        has_room = deepest.error < max(0.9 * target.error_db, 1.1 * fine[0].error)
        yield _sections(target, deepest if has_room else fine[0])


def _error(roots: _Roots) -> float:
    return roots.error


def _analog_starts(target: AnalogTarget, order: int) -> Iterator[_Roots]:
    analog = target.analog
    nulls = min(int((analog.zeros == 0).sum()), order)
    zeros = analog.zeros[analog.zeros != 0]
    for count in range(nulls, -1, -1):
        # A null that is set free starts as a zero below the band.
        freed = np.full(nulls - count, -np.pi * target.band[0] / 4)
        for skips_low in (False, True):
            yield _Roots(
                _chosen(np.r_[zeros, freed], order - count, skips_low, 4.0),
                _chosen(analog.poles, order, skips_low, 3.0),
                count,
            )


def _chosen(analog: Complex, count: int, skips_low: bool, spare: float) -> Complex:
    """Return so many roots in the plane of s: sampled analog ones, and then some near Nyquist."""
    upper = sorted(analog[analog.imag >= 0], key=abs, reverse=skips_low)
    roots: list[complex] = []
    for root in upper:
        mapped = np.tanh(complex(-abs(root.real) - 1e-4 * abs(root), min(root.imag, 3)) / 2)
        if root.imag and len(roots) + 2 <= count:
            roots += [mapped, mapped.conjugate()]
        elif len(roots) < count:
            roots.append(-abs(mapped))
    return np.array([*roots, *(-spare * 1.3**k for k in range(count - len(roots)))], complex)


def _grown(target: AnalogTarget, roots: _Roots) -> Iterator[_Roots]:
    low, high = _warped(np.array([max(target.band[0], target.grid[1]), target.band[1]]))
    for place in (*np.geomspace(low, min(high, 10), _NEW_PAIRS - 1), 2 * min(max(high, 1), 10)):
        yield _Roots(np.r_[roots.zeros, -1.05 * place], np.r_[roots.poles, -place], roots.nulls)


def _warped(frequencies: Floats) -> Floats:
    return np.asarray(np.tan(np.pi / 2 * frequencies).clip(1e-12, 1e6))


class _Problem:
    """The variables are log r of each factor, log d of each, and the gain in nepers."""

    def __init__(self, target: AnalogTarget, roots: _Roots) -> None:
        above, below = quadratics(roots.zeros), quadratics(roots.poles)
        _, linear, square = np.array([*above, *below]).T
        self.signs = np.r_[np.ones(len(above)), -np.ones(len(below))]
        self.is_pair = square != 0
        radii = np.where(self.is_pair, np.sqrt(square), linear)
        self.squares = _warped(target.grid)[:, None] ** 2
        self.is_inside = target.is_inside(target.grid)
        self.wanted = np.log(target.levels(target.grid))
        self.wanted -= roots.nulls / 2 * np.log(self.squares[:, 0])
        self.wanted[~self.is_inside] += _RISE_SHARE * target.rise_db / _DB
        self.low, self.high = self._bounds(target)
        start = np.r_[np.log(radii), np.log(linear / radii / 2), 0].clip(self.low, self.high)
        start[-1] = -self.errors(start)[self.is_inside].mean()
        self.start: Floats = start

    def _bounds(self, target: AnalogTarget) -> tuple[Floats, Floats]:
        """No root may be far sharper or slower than the analog ones, as it would cost bits."""
        roots = np.r_[target.analog.zeros, target.analog.poles]
        roots = roots[roots != 0]
        slowest = min([*abs(roots) / 2, np.pi / 2 * (target.band[0] or 1), 1]) / 8
        fastest = 8 * np.clip(_warped(np.array(target.band))[1], 4, 100)
        sharpest = max(min([*abs(roots.real) / abs(roots), 0.5]) / 16, 1e-5)
        widest = np.sqrt(fastest / slowest) / 2
        low, high = (
            np.log(np.repeat(ends, len(self.signs)))
            for ends in ((slowest, sharpest), (fastest, widest))
        )
        return np.r_[low, -np.inf], np.r_[high, np.inf]

    def _factors(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Return r², the squared middle term, and the squared magnitude of each factor."""
        radii, dampings = np.exp(2 * point[:-1]).reshape(2, -1)
        middle = 4 * dampings * radii * self.squares
        pairs = (radii - self.squares) ** 2 + middle
        return radii, middle, np.where(self.is_pair, pairs, radii + self.squares)

    def errors(self, point: Floats) -> Floats:
        """Return them in nepers. Outside the band only a rise counts."""
        errors: Floats = np.log(self._factors(point)[2]) @ self.signs / 2 + point[-1] - self.wanted
        return np.where(self.is_inside, errors, np.maximum(errors, 0))

    def slopes(self, point: Floats) -> Floats:
        radii, middle, sizes = self._factors(point)
        by_radius = np.where(self.is_pair, 2 * radii * (radii - self.squares) + middle, radii)
        scale = self.signs / sizes
        return np.hstack(
            [by_radius * scale, middle * self.is_pair * scale, np.ones_like(self.squares)]
        )

    def descend(self, point: Floats, power: int) -> Floats:
        """Lower the p-norm of the errors by damped Gauss-Newton steps."""
        errors, damping = self.errors(point), 1e-4
        norm = _norm(errors, power)
        for _ in range(_STEPS):
            if norm < _EXACT:
                break
            weights = (abs(errors) / norm) ** (power - 2) * (self.is_inside | (errors > 0))
            slopes = self.slopes(point)
            gradient = slopes.T @ (weights * errors)
            is_free = np.where(gradient > 0, point > self.low, point < self.high)
            slopes = slopes[:, is_free]
            curvature = (power - 1) * (slopes.T * weights) @ slopes
            unit = np.eye(len(curvature)) * np.trace(curvature) / len(curvature)
            while damping < 1e3:
                trial = point.copy()
                trial[is_free] -= np.linalg.solve(curvature + damping * unit, gradient[is_free])
                trial = trial.clip(self.low, self.high)
                trial_errors = self.errors(trial)
                if (lower := _norm(trial_errors, power)) < norm:
                    break
                damping *= 5
            else:
                break
            has_settled = lower > norm * (1 - 1e-3 / power) and damping < 1e-6
            point, errors, norm, damping = trial, trial_errors, lower, max(damping / 8, 1e-13)
            if has_settled:
                break
        return point

    def roots(self, point: Floats, sign: int) -> Complex:
        radii, dampings = np.exp(point[:-1]).reshape(2, -1)
        found = []
        for k in np.flatnonzero(self.signs == sign):
            if self.is_pair[k]:
                far = dampings[k] + np.sqrt(complex(dampings[k] ** 2 - 1))
                found += [-radii[k] * far, -radii[k] * (far.conjugate() if far.imag else 1 / far)]
            else:
                found.append(-radii[k])
        return np.array(found, complex)


def _norm(errors: Floats, power: int) -> float:
    peak = max(abs(errors).max(), 1e-300)
    return float(peak * max(((abs(errors) / peak) ** power).sum(), 1) ** (1 / power))


def _improved(target: AnalogTarget, roots: _Roots, powers: tuple[int, ...]) -> _Roots:
    """Real roots are paired anew for each power, so that any two neighbours can turn complex."""
    for power in powers:
        problem = _Problem(target, roots)
        point = problem.descend(problem.start, power)
        error = _DB * float(abs(problem.errors(point)).max())
        zeros, poles = problem.roots(point, 1), problem.roots(point, -1)
        roots = replace(roots, zeros=zeros, poles=poles, error=error)
    return roots


def _sections(target: AnalogTarget, roots: _Roots) -> Floats:
    zeros, poles = ((1 + each) / (1 - each) for each in (roots.zeros, roots.poles))
    numerators = quadratics(np.ones(roots.nulls // 2 * 2))
    numerators += quadratics(np.r_[zeros, np.ones(roots.nulls % 2)])
    sos = pair(numerators, quadratics(poles))
    inside = target.grid[target.is_inside(target.grid)]
    ratios = target.levels(inside) / sos_magnitude(sos, inside)
    # The polarity at low frequencies is the analog filter's.
    analog = target.analog
    sign = np.sign(analog.gain) * (-1) ** int((analog.zeros.real > 0).sum())
    sos[0, :3] *= sign * np.sqrt(ratios.min() * ratios.max())
    return arrange([sos])
