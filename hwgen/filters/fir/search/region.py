"""The taps that meet a spec, as linear limits on their response."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.gain_curve import NEAR_ZERO
from hwgen.dsp.likeness import MAX_LOBE_RISE_DB, Likeness
from hwgen.dsp.linear_phase import easing, orders_of, polarity
from hwgen.dsp.mask import Mask, Window
from hwgen.dsp.response import Band, Floats

Codes = NDArray[np.int64]
# Frequencies for each ripple: to steer a narrow search, to steer a wide one, to sift the results.
SPARSE, CLOSE, DENSE = 6, 10, 32
_WIDEST_TOLERANCE_DB = 12.0
# The share of half a window that the phase of a minimum-phase filter's passband may take.
_FOR_THE_PHASE = 0.1


@dataclass(frozen=True, eq=False)
class Region:
    """|basis @ half - centre * level| <= width * level + fixed_width, at each frequency.

    `half` holds the taps from the middle outwards, and `level` is the middle of the passband
    window, which the search may move. `sign` is -1 for antisymmetric taps. If it is 0 the taps
    have no symmetry, and `half` holds them all.
    """

    length: int
    sign: int
    basis: Floats
    centre: Floats
    width: Floats
    fixed_width: Floats
    has_exact_sum: bool = False
    """Whether the last limit is the sum of the taps, which must be at its centre."""

    def with_sum(self, total: float) -> "Region":
        if self.sign < 0:
            return self
        return replace(
            self,
            basis=np.vstack([self.basis, self.copies]),
            centre=np.append(self.centre, total),
            width=np.append(self.width, 0),
            fixed_width=np.append(self.fixed_width, self.fixed_width.max()),
            has_exact_sum=True,
        )

    @property
    def copies(self) -> Floats:
        """How many taps each value of the half stands for."""
        if not self.sign:
            return np.ones(self.length)
        return np.where(orders_of(self.length, self.sign) == 0, 1.0, 2.0)

    def whole(self, half: Floats) -> Floats:
        taps = np.zeros(self.length)
        taps[: len(half)] = self.sign * half[::-1]
        taps[-len(half) :] = half
        return taps + 0.0  # no negative zeros

    def holds(self, halves: Floats, levels: Band) -> NDArray[np.bool_]:
        """For each row of `halves`, whether a level in the range puts it within the limits."""
        amplitudes = halves @ self.basis.T
        low, high = np.full(len(halves), levels[0]), np.full(len(halves), levels[1])
        inside = np.ones(len(halves), dtype=bool)
        if self.has_exact_sum:
            inside &= amplitudes[:, -1] == self.centre[-1]
        for side in (1, -1):
            slope, needed = side * self.centre + self.width, side * amplitudes - self.fixed_width
            ratios = needed / np.where(slope == 0, 1, slope)
            low = np.maximum(low, ratios.max(axis=1, where=slope > 0, initial=-np.inf))
            high = np.minimum(high, ratios.min(axis=1, where=slope < 0, initial=np.inf))
            inside &= (needed[:, slope == 0] <= 0).all(axis=1)
        return np.asarray(inside & (low <= high))


def mask_region(mask: Mask, length: int, density: int) -> Region:
    """The mask at about `density` frequencies for each ripple."""
    points, sign = density * (length + 1) / 2, mask.symmetry
    parts = []
    for window in mask.windows:
        top = window.curve.highest(window.bands[0])
        for band in window.bands:
            f = _in_passband(band, window, mask, points)
            scale = polarity(mask) * top / window.curve.at(f)
            parts.append(
                (_basis(f, length, sign) * scale[:, None], top, top * window.deviation, 0.0)
            )
    for band, limit in zip(mask.stopbands, mask.stopband_limits, strict=True):
        rows = _basis(_spread(band, mask, points), length, sign)
        if mask.gain is None:
            parts.append((rows, 0, limit * easing(mask), 0))
        else:
            parts.append((rows, 0, 0, mask.gain * limit))
    for window in mask.windows:
        for band in window.transitions:
            rows = _basis(_in_transition(band, points), length, sign)
            parts.append((rows, 0, window.reach * (1 + window.deviation), 0))
    return _region(length, sign, parts)


def minimum_phase_region(mask: Mask, ideal: Floats, density: int) -> Region:
    """The mask round the phase of `ideal`, which is a minimum-phase filter.

    The response is split into a part in phase with that filter's and a part across it. While the
    first is positive, both responses circle the origin equally often, so no zero leaves the circle.
    """
    points, ages = density * (len(ideal) + 1) / 2, np.arange(len(ideal))

    def split(frequencies: Floats) -> tuple[Floats, Floats]:
        turns = np.exp(-1j * np.pi * np.outer(frequencies, ages))
        turns = turns * np.exp(-1j * np.angle(turns @ ideal))[:, None]
        return turns.real, turns.imag

    parts = []
    for window in mask.windows:
        room, top = window.deviation, window.curve.highest(window.bands[0])
        # Both parts at their limits give just the top of the window.
        lost = _FOR_THE_PHASE * room
        sideways = math.sqrt((1 + room) ** 2 - (1 + room - lost) ** 2)
        for band in window.bands:
            f = _in_passband(band, window, mask, points)
            along, across = (rows * (top / window.curve.at(f))[:, None] for rows in split(f))
            parts.append((along, top * (1 - lost / 2), top * (room - lost / 2), 0.0))
            parts.append((across[::2], 0, top * sideways, 0))
        for band in window.transitions:
            along, across = split(_in_transition(band, points))
            half = window.reach * (1 + room - lost) / 2
            parts += [(along, half, half, 0), (across, 0, window.reach * sideways, 0)]
    for band, limit in zip(mask.stopbands, mask.stopband_limits, strict=True):
        # Half of a hexagon, whose corners are on the limit of the magnitude.
        along, across = split(_spread(band, mask, points))
        side = math.cos(math.pi / 6)
        parts += [(along, limit / 2, limit / 2, 0), (across, 0, side * limit, 0)]
        parts += [(side * along + way * across, 0, side * limit, 0) for way in (0.5, -0.5)]
    return _region(len(ideal), 0, parts)


def _region(length: int, sign: int, parts: list[tuple[Floats, float, float, float]]) -> Region:
    """Each part has rows, and the centre, the width and the fixed width that they share."""
    limits = np.concatenate([np.tile(part[1:], (len(part[0]), 1)) for part in parts]).astype(float)
    return Region(length, sign, np.vstack([part[0] for part in parts]), *limits.T)


def _in_passband(band: Band, window: Window, mask: Mask, points: float) -> Floats:
    frequencies, corners = _spread(band, mask, points), window.curve.corners(band)
    if window.curve.is_derivative:
        frequencies = np.maximum(frequencies, NEAR_ZERO)
    # A long list of gains is smooth enough for the grid alone.
    return np.concatenate([frequencies, corners]) if len(corners) <= points else frequencies


def _in_transition(band: Band, points: float) -> Floats:
    low, high = band
    frequencies = np.linspace(low, high, 3 + math.ceil(points * (high - low) / 2))
    return frequencies[(0 if low == 0 else 1) : (None if high == 1 else -1)]


def likeness_region(likeness: Likeness, ideal: Floats, sign: int, density: int) -> Region:
    """The tolerance round `ideal`, whose level is 1."""
    assert likeness.tolerance_db is not None
    length, grid = len(ideal), likeness.ideal.grid
    stride = max(1, 2 * len(grid) // (density * length))
    on_grid = len(grid) - len(likeness.lobe_frequencies)
    main, edges = np.split(likeness.main_frequencies, [on_grid])
    main = np.concatenate([main[::stride], edges])
    basis = _basis(np.concatenate([main, likeness.lobe_frequencies[::stride]]), length, sign)
    amplitude = basis[: len(main)] @ ideal[-basis.shape[1] :]
    # The measured figures include an allowance for peaks between grid points.
    tolerance = 0.99 * min(likeness.tolerance_db, _WIDEST_TOLERANCE_DB) * math.log(10) / 20
    lobes = likeness.lobe_levels[::stride] * 10 ** (0.96 * MAX_LOBE_RISE_DB / 20)
    centre = np.concatenate([amplitude * math.cosh(tolerance), np.zeros(len(lobes))])
    width = np.concatenate([np.abs(amplitude) * math.sinh(tolerance), lobes])
    return Region(length, sign, basis, centre, np.zeros(len(width)), width)


def _basis(frequencies: Floats, length: int, sign: int) -> Floats:
    orders = orders_of(length, sign)
    wave = np.cos if sign > 0 else np.sin
    return np.asarray(wave(np.pi * np.outer(frequencies, orders)) * np.where(orders == 0, 1, 2))


def _spread(band: Band, mask: Mask, points: float) -> Floats:
    """Frequencies that crowd towards a transition band, as the ripples do."""
    nodes = band[0] + (band[1] - band[0]) * (1 - np.cos(np.linspace(0, np.pi, 257))) / 2
    middles, mass = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes)
    for low, high in mask.transitions:
        if low == 0 or high == 1:  # An open end goes on into its mirror image.
            low, high = (-high, high) if low == 0 else (low, 2 - low)
        product = np.maximum((middles - low) * (middles - high), 1e-30)
        mass = mass * np.abs(middles - (low + high) / 2) / np.sqrt(product)
    total = np.append(0, np.cumsum(mass))
    shares = np.linspace(0, total[-1], 2 + math.ceil(points * total[-1]))
    return np.asarray(np.interp(shares, total, nodes))
