"""Kwan and Jiang's two searches for the denominator of a recursive fractional delay."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from hwgen.dsp.response import Floats
from hwgen.filters.delay.iir_delay.fit import Fit, Linearised, slopes, upper_root
from hwgen.filters.delay.iir_delay.response import RationalDelay, spectrum
from hwgen.filters.delay.iir_delay.stability import has_poles_within

_SEQUENTIAL_STEPS, _PATIENCE = 60, 6
_RELAXATION = 0.5
_LEAST_REAL_PART = 0.05
_STARTS, _TRIAL_STEPS, _LOCAL_STEPS = 3, 15, 100
_CONVERGED = 2e-4
_LAWSON_STEPS = 10


def least_squares(fit: Fit, method: str | None) -> RationalDelay:
    """With no method, the better of the two."""
    methods = {"sequential": sequential, "gradient": gradient}
    found = [search(fit) for name, search in methods.items() if method in (name, None)]
    return min(found, key=lambda each: each.cost).filter


def towards_minimax(fit: Fit, filter: RationalDelay) -> Iterator[RationalDelay]:
    """Lawson's iteration: each point's weight is multiplied by its last error."""
    grid = replace(fit, emphasis=1).grid
    weights = np.ones((len(grid[0]), len(grid[1])))
    for _ in range(_LAWSON_STEPS):
        filter = local_search(replace(fit, emphasis=weights), filter.denominator, 2).filter
        yield filter
        weights = weights * filter.error(*grid)
        weights = np.maximum(weights / weights.mean(), 1e-3)


def sequential(fit: Fit) -> Linearised:
    """Reweighted Levy steps. Each new Q over the last is positive real, so it stays stable."""
    shape = fit.shape
    best = now = fit.linearised(shape.no_feedback, levy=True)
    stale = 0
    for _ in range(_SEQUENTIAL_STEPS):
        denominator = now.filter.denominator
        step = _least_within(*_reduced(now), _real_parts(fit, denominator))
        # The constraints hold on a grid only.
        moves = (_moved(denominator, _RELAXATION * step / 2**k) for k in range(8))
        moved = next((each for each in moves if has_poles_within(each, shape.pole_limit)), None)
        if moved is None:
            break
        now = fit.linearised(moved, levy=True)
        stale = 0 if now.cost < (1 - _CONVERGED) * best.cost else stale + 1
        best = min(best, now, key=lambda each: each.cost)
        if stale == _PATIENCE:
            break
    return best


def gradient(fit: Fit) -> Linearised:
    """A local search from the most promising of a few regularised Levy designs."""
    trials = [local_search(fit, each, _TRIAL_STEPS) for each in _levy_starts(fit)]
    return local_search(fit, min(trials, key=lambda each: each.cost).filter.denominator)


def local_search(fit: Fit, start: Floats, steps: int = _LOCAL_STEPS) -> Linearised:
    """Levenberg-Marquardt, damped in the relative change of Q. No step leaves the pole limit."""
    now = fit.linearised(start)
    damping, slow = now.cost, 0
    for _ in range(steps):
        denominator = now.filter.denominator
        root, aim = _reduced(now)
        size = fit.relative_change(denominator)
        for _ in range(16):
            damped = _triangular(np.vstack([root, np.sqrt(damping) * size]), np.r_[aim, 0 * aim])
            moved = _moved(denominator, np.asarray(np.linalg.solve(*damped), float))
            if not (is_stable := has_poles_within(moved, fit.shape.pole_limit)):
                # The search slides along the limit, where a shorter step would only stop at it.
                moved = _moved(denominator, _least_within(*damped, _real_parts(fit, denominator)))
                is_stable = has_poles_within(moved, fit.shape.pole_limit)
            if is_stable and (trial := fit.linearised(moved)).cost < now.cost:
                break
            damping *= 4
        else:
            break
        slow = slow + 1 if trial.cost > (1 - _CONVERGED) * now.cost else 0
        now, damping = trial, damping / 5
        if slow == 3:
            break
    return now


def _levy_starts(fit: Fit) -> Iterator[Floats]:
    """A penalty on the size of Q draws the poles inwards. These have the least that is stable."""
    plain = fit.shape.no_feedback
    root, aim = _reduced(fit.linearised(plain, levy=True))
    size, found = fit.relative_change(plain), 0
    for weight in 10.0 ** np.arange(-10, 3):
        step = np.linalg.lstsq(np.vstack([root, weight * size]), np.r_[aim, 0 * aim])[0]
        start = _moved(plain, step)
        if weight > fit.restraint and has_poles_within(start, fit.shape.pole_limit):
            yield start
            found += 1
            if found == (1 if fit.shape.allpass else _STARTS):
                return
    yield plain


def _moved(denominator: Floats, step: Floats) -> Floats:
    return denominator + np.pad(step.reshape(len(denominator), -1), ((0, 0), (1, 0)))


def _reduced(now: Linearised) -> tuple[Floats, Floats]:
    """A square `root` and an `aim`: the cost is |root @ step - aim|**2 and a constant."""
    return _triangular(now.jacobian, -now.residual)


def _triangular(matrix: Floats, aim: Floats) -> tuple[Floats, Floats]:
    upper = upper_root(np.c_[matrix, aim])
    return upper[:-1, :-1], upper[:-1, -1]


def _real_parts(fit: Fit, denominator: Floats) -> Floats:
    """Times a step: the real part of the change of Q over Q, on the circle of the pole limit."""
    rows, taps = denominator.shape
    delays = np.linspace(-0.5, 0.5, 2 * rows - 1)
    # A pole near the limit makes a peak that is narrower than the grid.
    poles = np.concatenate([np.roots(a) for a in polyval(delays, denominator).T])
    near = poles[(poles.imag >= 0) & (np.abs(poles) > fit.shape.pole_limit - 0.02)]
    frequencies = np.r_[fit.circle[0], np.angle(near)[: 8 * rows] / np.pi]
    growth = fit.shape.pole_limit ** -np.arange(taps)
    scale = 1 / spectrum(denominator * growth, frequencies, delays)
    change = slopes(frequencies, delays, rows, range(1, taps), scale)
    return np.asarray(change.real * np.tile(growth[1:], rows))


def _least_within(root: Floats, aim: Floats, real_parts: Floats) -> Floats:
    """The best step that keeps 1 + real_parts @ step positive: Lawson and Hanson's LDP."""
    from scipy.optimize import nnls

    scale = max(float(np.linalg.norm(aim)), 1e-30)
    inverse = np.linalg.pinv(root / scale, rcond=1e-12)
    free = inverse @ aim / scale
    lack = _LEAST_REAL_PART - 1 - real_parts @ free
    if (lack <= 0).all():
        return np.asarray(free)
    system = np.vstack([(real_parts @ inverse).T, lack])
    system /= np.linalg.norm(system, axis=0)
    last = np.eye(len(system))[-1]
    rest = system @ nnls(system, last, maxiter=30 * len(lack))[0] - last
    return np.asarray(free - inverse @ rest[:-1] / rest[-1])
