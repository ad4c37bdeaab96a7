"""The equivalent of an Nth-band filter at its highest rate, as second-order sections.

Its order is in the hundreds and its roots crowd, so neither b and a nor their roots would be
accurate. The zeros are refined on the sum of the branches, which is well conditioned.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.filters.wdf.nth_band.response import Complex, Stage, with_strides

_STEPS, _LAST_STEPS = 150, 3
_SETTLED = 1e-12
_REAL = 1e-9


def equivalent_sos(stages: Sequence[Stage], scale: float) -> Floats:
    """`scale` multiplies the sums of the branches."""
    sos = np.concatenate([_sections(stage, stride) for stage, stride in with_strides(stages)])
    sos[0, :3] *= scale
    return sos + 0.0


def _sections(stage: Stage, stride: int) -> Floats:
    from scipy.optimize import linear_sum_assignment

    numerator = _numerator(stage)
    delay = int(np.flatnonzero(numerator)[0])
    numerator = np.trim_zeros(numerator)
    zeros, tops = _quadratics(_zeros(stage, numerator, delay), stride)
    roots = np.array([g for g in stage.poles if g], complex)
    poles, bottoms = _quadratics(roots, stride * stage.factor)
    sos = np.tile([1.0, 0, 0, 1, 0, 0], (max(len(zeros), len(poles)), 1))
    sos[: len(zeros), :3] = tops
    zeros = np.r_[zeros, np.zeros(len(sos) - len(zeros))]
    sos[linear_sum_assignment(np.abs(poles[:, None] - zeros))[1], 3:] = bottoms
    # Every run of sections is spread round the circle, or rounding noise would swamp a cascade.
    spread = np.argsort([int(f"{rank:032b}"[::-1], 2) for rank in range(len(sos))])
    sos = sos[np.argsort(np.angle(zeros), kind="stable")[spread]]
    pairs, single = divmod(delay * stride, 2)
    sos = np.vstack([sos, *[[0, 0, 1, 1, 0, 0]] * pairs, *[[0, 1, 0, 1, 0, 0]] * single])
    sos[0, :3] *= numerator[0]
    return sos


def _numerator(stage: Stage) -> Floats:
    """Of the sum of the branches over their common denominator, in powers of z^-1."""
    rows = []
    for n in range(stage.factor):
        factors = (
            [-g, 1] if m == n else [1, -g] for m, each in enumerate(stage.branches) for g in each
        )
        rows.append(reduce(np.convolve, factors, np.ones(1)))
    return np.array(rows).T.ravel()


def _zeros(stage: Stage, numerator: Floats, delay: int) -> Complex:
    """One of each conjugate pair, and the real ones. Refining can only harm a repeated zero."""
    first = np.roots(numerator).astype(complex)
    with np.errstate(all="ignore"):
        # The roots start off the real axis, so that they may leave it.
        w = _refined(stage, np.exp(1e-7j * np.cos(np.arange(len(first)))) / first, delay, _STEPS)
        # In a deep stopband the branches cancel, and the last steps need longer words.
        refined = 1 / _refined(stage, w.astype(np.clongdouble), delay, _LAST_STEPS).astype(complex)
    refined = np.where(np.abs(refined.imag) < _REAL * np.abs(refined), refined.real, refined)
    frequencies = np.linspace(0.01, 0.99, 64)
    w = np.exp(-1j * np.pi * frequencies)[:, None]
    denominator = np.prod(1 - np.array(stage.poles) * w**stage.factor, axis=1)
    wanted = stage.factor * stage.at(frequencies) / (numerator[0] * w[:, 0] ** delay)

    def error(zeros: Complex) -> float:
        whole = np.r_[zeros, zeros[zeros.imag > 0].conj()]
        found = np.exp(np.log(1 - whole * w).sum(axis=1)) / denominator
        return float(np.nan_to_num(np.abs(found - wanted).max(), nan=np.inf))

    return min((each[each.imag >= 0] for each in (first, refined)), key=error)


def _refined(stage: Stage, w: Complex, delay: int, steps: int) -> Complex:
    """Aberth's method, on roots in w = z^-1."""
    moving = np.arange(len(w))
    for _ in range(steps):
        at = w[moving]
        gaps = at[:, None] - w
        gaps[np.arange(len(at)), moving] = np.inf
        step = 1 / (_log_slope(stage, at) - delay / at - (1 / gaps).sum(axis=1))
        step[~np.isfinite(step)] = 0
        w[moving] -= step
        if not len(moving := moving[np.abs(step) > _SETTLED * np.abs(at)]):
            break
    return w


def _log_slope(stage: Stage, w: Complex) -> Complex:
    """The numerator's derivative over the numerator."""
    u = w[:, None] ** stage.factor
    total, slope, of_denominator = np.zeros((3, len(w)), w.dtype)
    for n, branch in enumerate(map(np.array, stage.branches)):
        top, bottom = u - branch, 1 - branch * u
        value = w**n * (top / bottom).prod(axis=1)
        total += value
        slope += value * (n + stage.factor * (u / top + u * branch / bottom).sum(axis=1))
        of_denominator -= stage.factor * (u * branch / bottom).sum(axis=1)
    return np.asarray((slope / total + of_denominator) / w)


def _quadratics(roots: Complex, stride: int) -> tuple[Complex, Floats]:
    """Real factors of the product of 1 - root z^-stride, with a root of each to place it by."""
    turns = np.angle(roots)[:, None] / np.pi + 2 * np.arange(stride)
    radii = np.broadcast_to(np.abs(roots)[:, None] ** (1 / stride), turns.shape)
    # A real root's angle is a whole number of half turns, so these comparisons are exact.
    is_real_root = roots.imag[:, None] == 0
    turns = np.where(is_real_root, np.round(turns) % (2 * stride), turns)
    is_single = is_real_root & (turns % stride == 0)
    is_pair = ~is_single & (~is_real_root | (turns < stride))
    pairs = radii[is_pair] * np.exp(1j * np.pi * turns[is_pair] / stride)
    singles = np.sort(np.where(turns == 0, radii, -radii)[is_single])
    first, second = np.r_[singles, np.zeros(len(singles) % 2)].reshape(-1, 2).T
    sums, products = np.r_[2 * pairs.real, first + second], np.r_[abs(pairs) ** 2, first * second]
    places = np.r_[pairs.real + 1j * abs(pairs.imag), first]
    return places, np.c_[np.ones(len(sums)), -sums, products]
