"""The linear-phase taps that meet a spec, as linear limits on their amplitude."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.likeness import MAX_LOBE_RISE_DB, Likeness
from hwgen.dsp.linear_phase import cosine_orders, deviations
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Band, Floats

Codes = NDArray[np.int64]
# Frequencies for each ripple: to steer a narrow search, to steer a wide one, to sift the results.
SPARSE, CLOSE, DENSE = 6, 10, 32
_WIDEST_TOLERANCE_DB = 12.0


@dataclass(frozen=True, eq=False)
class Region:
    """|basis @ half - centre * level| <= width * level + fixed_width, at each frequency.

    `half` holds the taps from the middle outwards, and `level` is the middle of the passband
    window, which the search may move. `sign` is -1 for antisymmetric taps.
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
        return np.where(_orders(self.length, self.sign) == 0, 1.0, 2.0)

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
    passband, stopband = deviations(mask)
    in_stopband = (0.0, stopband, 0.0)
    if mask.gain is not None:
        in_stopband = (0, 0, mask.gain * mask.stopband_deviation)
    points = density * (length + 1) / 2
    parts = [(_spread(band, mask, points), (1.0, passband, 0.0)) for band in mask.passbands]
    parts += [(_spread(band, mask, points), in_stopband) for band in mask.stopbands]
    for low, high in mask.transitions:
        inner = np.linspace(low, high, 3 + math.ceil(points * (high - low) / 2))[1:-1]
        parts.append((inner, (0.0, 1 + passband, 0.0)))
    limits = np.concatenate([np.tile(limit, (len(f), 1)) for f, limit in parts]).astype(float)
    basis = _basis(np.concatenate([f for f, _ in parts]), length, 1)
    return Region(length, 1, basis, *limits.T)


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


def _orders(length: int, sign: int) -> Floats:
    orders = cosine_orders(length)
    return orders if sign > 0 else orders[orders > 0]


def _basis(frequencies: Floats, length: int, sign: int) -> Floats:
    orders = _orders(length, sign)
    wave = np.cos if sign > 0 else np.sin
    return np.asarray(wave(np.pi * np.outer(frequencies, orders)) * np.where(orders == 0, 1, 2))


def _spread(band: Band, mask: Mask, points: float) -> Floats:
    """Frequencies that crowd towards a transition band, as the ripples do."""
    nodes = band[0] + (band[1] - band[0]) * (1 - np.cos(np.linspace(0, np.pi, 257))) / 2
    middles, mass = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes)
    for low, high in mask.transitions:
        product = np.maximum((middles - low) * (middles - high), 1e-30)
        mass = mass * np.abs(middles - (low + high) / 2) / np.sqrt(product)
    total = np.append(0, np.cumsum(mass))
    shares = np.linspace(0, total[-1], 2 + math.ceil(points * total[-1]))
    return np.asarray(np.interp(shares, total, nodes))
