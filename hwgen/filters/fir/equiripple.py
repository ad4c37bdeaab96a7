"""Equiripple FIR design: a Remez exchange that also bounds the transition bands.

Every frequency has the limit |amplitude - target| <= slack + level * allowance, and the exchange
finds the least level. Slack is 1 in a transition band and 0 elsewhere, so a transition may rise
to the top of the passband ripple and no further. Each step solves for the cosine weights by LU,
which keeps its accuracy at ripples where barycentric interpolation has lost it.
"""

from typing import NamedTuple

import numpy as np

from hwgen.dsp.linear_phase import (
    cosine_orders,
    deviations,
    shape_usage,
    solvable_masks,
    taps_of,
)
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Floats
from hwgen.dsp.windows import windowed_for_mask

_MAX_STEPS = 80
_CONVERGED = 5e-4
_POINTS_PER_TAP = 48
_POINTS_IN_NARROW_BAND = 257


class _Region(NamedTuple):
    low: float
    high: float
    target: float
    slack: float
    allowance: float


class _Point(NamedTuple):
    """A peak of the error: `level` is the least that allows it, and `sign` its direction."""

    frequency: float
    region: int
    sign: float
    level: float


def equiripple(mask: Mask, length: int) -> Floats:
    """The symmetric taps that use the least share of the mask, with a passband centred on 1.

    If no exchange converges, the best filter seen is returned, so the caller must measure it.
    """
    designs = []
    for design_mask in solvable_masks(mask, length):
        taps, converged = _exchange(design_mask, length)
        if converged:
            return taps
        designs.append(taps)
    designs.append(windowed_for_mask(mask, length))
    return min(designs, key=lambda taps: shape_usage(mask, taps))


def _exchange(mask: Mask, length: int) -> tuple[Floats, bool]:
    passband, stopband = deviations(mask)
    regions = sorted(
        [_Region(*band, 1, 0, passband) for band in mask.passbands]
        + [_Region(*band, 0, 0, stopband) for band in mask.stopbands]
    )
    reference = _first_reference(regions, length)
    regions += [_Region(*band, 0, 1, passband) for band in mask.transitions]
    best, best_level, last_level = np.zeros(length), np.inf, -np.inf
    for _ in range(_MAX_STEPS if reference else 0):
        try:
            weights, reference = _level_on(reference, regions, length)
        except np.linalg.LinAlgError:
            break
        level = reference[0].level
        if not np.isfinite(weights).all():
            break
        peaks = _peaks(weights, regions, length)
        highest = max((peak.level for peak in peaks), default=level)
        if highest < best_level:
            best, best_level = taps_of(weights, length), highest
        if highest <= level * (1 + _CONVERGED):
            return best, True
        # The level rises at every step, until rounding noise takes over.
        if level <= last_level:
            break
        last_level = level
        higher = [peak for peak in peaks if peak.level > level]
        reference = _alternating(higher + reference, len(reference))
        if len(reference) <= len(weights):
            break
    return best, bool(best_level <= 1.01 * last_level)


def _first_reference(regions: list[_Region], length: int) -> list[_Point]:
    """Points spread by the bands' equilibrium measure, which the final ones nearly follow.

    Evenly spaced points give a first level far below rounding noise when the filter is long.
    """
    count = (length + 1) // 2 + 1
    bands = [(region.low, region.high) for region in regions]
    if count < len(bands):
        return []
    edges = np.ravel(bands)[1:-1]
    nodes = (1 - np.cos(np.linspace(0, np.pi, 4 * count + 513))) / 2

    def cells(low: float, high: float) -> tuple[Floats, Floats]:
        """For each cell, the powers of cos(w), and dw / sqrt|product of cos(w) - cos(edge)|."""
        middles = low + (high - low) * (nodes[1:] + nodes[:-1]) / 2
        half_sums, half_gaps = (np.pi / 2 * (middles[:, None] + s * edges) for s in (1, -1))
        product = np.abs(2 * np.sin(half_sums) * np.sin(half_gaps)).prod(axis=1)
        size = np.pi * (high - low) * np.diff(nodes) / np.sqrt(np.maximum(product, 1e-200))
        return np.vander(np.cos(np.pi * middles), len(bands)), size

    # The density has a monic polynomial factor. Its integral over a gap is the growth of the
    # logarithm of the ripple across that gap, for each cosine.
    growth = np.diff(np.log([region.allowance for region in regions])) / count
    growth[1::2] *= -1
    gaps = np.array([size @ powers for powers, size in (cells(*g) for g in edges.reshape(-1, 2))])
    factor = np.append(1, np.linalg.lstsq(gaps[:, 1:], growth - gaps[:, 0])[0])
    masses = [
        np.append(0, np.cumsum(np.abs(powers @ factor) * size))
        for powers, size in (cells(*band) for band in bands)
    ]
    totals = np.cumsum([0, *(mass[-1] for mass in masses)])
    counts = 1 + np.diff(np.round(totals / totals[-1] * (count - len(bands)))).astype(int)
    points = []
    for region, ((low, high), mass, inside) in enumerate(zip(bands, masses, counts, strict=True)):
        # An even length has a fixed zero at Nyquist, half a ripple beyond the last point.
        end = 1 - 0.5 / (inside - 0.5) if high == 1 and length % 2 == 0 else 1
        shares = np.linspace(0, end, inside) if inside > 1 else np.array([float(low == 0)])
        frequencies = low + (high - low) * np.interp(shares * mass[-1], mass, nodes)
        points += [_Point(frequency, region, 0, 0) for frequency in frequencies]
    return points


def _level_on(
    reference: list[_Point], regions: list[_Region], length: int
) -> tuple[Floats, list[_Point]]:
    """The weights whose error alternates at one level on the reference, and the points again."""
    target, slack, allowance = np.array([regions[point.region][2:] for point in reference]).T
    signs = (-1.0) ** np.arange(len(reference))
    system = np.empty((len(reference), len(reference)))
    frequencies = np.array([point.frequency for point in reference])
    np.cos(np.outer(np.pi * frequencies, cosine_orders(length)), out=system[:, :-1])
    system[:, -1] = -signs * allowance
    for_target, for_slack = np.linalg.solve(system, np.column_stack([target, signs * slack])).T
    side = 1 if for_target[-1] >= 0 else -1
    solution = for_target + side * for_slack
    level = float(side * solution[-1])
    return solution[:-1], [
        _Point(point.frequency, point.region, side * sign, level)
        for point, sign in zip(reference, signs.tolist(), strict=True)
    ]


def _peaks(weights: Floats, regions: list[_Region], length: int) -> list[_Point]:
    orders = cosine_orders(length)
    size = 1 << (_POINTS_PER_TAP * length).bit_length()
    grid = np.linspace(0, 1, size + 1)
    on_grid = (np.fft.rfft(weights, 2 * size) * np.exp(-1j * np.pi * orders[0] * grid)).real

    def amplitude(frequencies: Floats) -> Floats:
        return np.cos(np.outer(np.pi * frequencies, orders)) @ weights

    peaks = []
    for index, (low, high, target, slack, allowance) in enumerate(regions):
        start, end = np.searchsorted(grid, [low + 0.1 / size, high - 0.1 / size])
        if end - start < _POINTS_IN_NARROW_BAND:
            f = np.linspace(low, high, _POINTS_IN_NARROW_BAND)
            error = amplitude(f) - target
        else:
            f = np.concatenate([[low], grid[start:end], [high]])
            ends = amplitude(f[[0, -1]])
            error = np.concatenate([ends[:1], on_grid[start:end], ends[1:]]) - target
        y = np.abs(error)
        top = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
        signs = np.sign(error[top])
        # The vertex of the parabola through each top and its neighbours.
        before, after = f[top] - f[top - 1], f[top + 1] - f[top]
        rise = (y[top] - signs * error[top - 1]) / before
        bend = (rise + (y[top] - signs * error[top + 1]) / after) / (before + after)
        shift = (rise - bend * before) / (2 * bend)
        found = np.column_stack([f[top] + shift, signs, y[top] + bend * shift**2]).tolist()
        if not slack:
            found += [(f[edge], np.sign(error[edge]), y[edge]) for edge in (0, -1)]
        peaks += [_Point(at, index, sign, (top - slack) / allowance) for at, sign, top in found]
    return peaks


def _alternating(candidates: list[_Point], count: int) -> list[_Point]:
    """The highest `count` points that alternate in sign."""
    points: list[_Point] = []
    for point in sorted(candidates):
        if not points or points[-1].sign != point.sign:
            points.append(point)
        elif point.level > points[-1].level:
            points[-1] = point
    while len(points) > count:
        last = len(points) - 1
        choices = (0, last) if last == count else range(last + 1)
        lowest = min(choices, key=lambda index: points[index].level)
        del points[lowest]
        if 0 < lowest < last:
            del points[lowest - (points[lowest - 1].level < points[lowest].level)]
    return points
