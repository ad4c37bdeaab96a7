"""A linear-phase FIR filter whose taps are polynomials in tuning variables, against a mask."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hwgen.dsp.mask import Mask
from hwgen.dsp.polynomial_fit import Powers, monomials
from hwgen.dsp.response import Floats

# Frequencies for each tap over the whole axis, and settings for each degree by number of variables.
_CHECK_DENSITY = 24
_CHECK_SETTINGS = {1: 32, 2: 12, 3: 5, 4: 3}


@dataclass(frozen=True)
class Shape:
    """Subfilters of `taps`, one for each term. A `half` holds the later half of each, as a row."""

    taps: int
    powers: Powers
    is_antisymmetric: bool = False
    """Only with an even number of taps."""

    @property
    def degree(self) -> int:
        return max(map(max, self.powers))

    @property
    def offsets(self) -> Floats:
        return np.arange(self.taps // 2, self.taps, dtype=float) - (self.taps - 1) / 2

    def waves(self, frequencies: Floats) -> Floats:
        """The amplitude that each coefficient of a half gives, along a new last axis."""
        wave = np.sin if self.is_antisymmetric else np.cos
        angles = np.pi * frequencies[..., None] * self.offsets
        return np.asarray(wave(angles) * np.where(self.offsets, 2, 1))

    def amplitude(self, halves: Floats, frequencies: Floats) -> Floats:
        """Of each row of `halves`, at its own row of `frequencies`, or all at a single one."""
        if len(frequencies) == 1:
            return np.asarray(halves @ self.waves(frequencies[0]).T)
        wave, angles = np.sin if self.is_antisymmetric else np.cos, np.pi * frequencies
        before, now = (wave((self.offsets[0] + step) * angles) for step in (-1, 0))
        total, twice = np.zeros_like(angles), 2 * np.cos(angles)
        for column in (halves * np.where(self.offsets, 2, 1)).T:
            total += column[:, None] * now
            before, now = now, twice * now - before
        return total

    def whole(self, half: Floats) -> Floats:
        earlier = half[:, self.taps % 2 :][:, ::-1]
        return np.asarray(np.hstack([-earlier if self.is_antisymmetric else earlier, half]) + 0.0)


class Stretch(NamedTuple):
    """One band, with a row of frequencies for each setting, or a single row if it stands still."""

    role: Literal["pass", "stop", "transition"]
    frequencies: Floats
    rises: bool


class Extremes(NamedTuple):
    passband_low: float
    peak: float
    stopband_peak: float


@dataclass(frozen=True, kw_only=True)
class Family:
    """The responses that one polynomial must give.

    The edges move in a straight line from `start` to `end`, over the range of the first variable.
    With `notches`, the response has a factor `1 - 2 c z^-1 + z^-2` for each variable v, where
    `c = centre + scale * v`.
    """

    start: Mask
    end: Mask
    ranges: tuple[tuple[float, float], ...]
    notches: tuple[tuple[float, float], ...] = ()
    """Each (centre, scale)."""

    @property
    def gain(self) -> float:
        return self.start.gain or 1.0

    @cached_property
    def edges(self) -> Floats:
        """All of them in order, from 0 to 1: a row for the start and one for the end."""
        masks = (self.start, self.end)
        return np.array([np.sort(np.ravel(mask.passbands + mask.stopbands)) for mask in masks])

    @property
    def travel(self) -> float:
        return float(np.abs(self.edges[1] - self.edges[0]).max())

    def settings(self, count: int) -> Floats:
        """A row for each point of a grid with `count` values of each variable."""
        axes = (low + (high - low) * _lobatto(count) for low, high in self.ranges)
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(self.ranges))

    def stretches(self, settings: Floats, density: float) -> Iterator[Stretch]:
        first, last = self.ranges[0]
        shares = (settings[:, :1] - first) / (last - first)
        starts_passing = self.start.passbands[0][0] == 0
        for index in range(self.edges.shape[1] - 1):
            start, end = self.edges[:, index : index + 2]
            edges = start + (end - start) * (shares if (end != start).any() else shares[:1])
            widths = edges[:, 1:] - edges[:, :1]
            frequencies = edges[:, :1] + widths * _lobatto(math.ceil(density * widths.max()) + 6)
            passes = starts_passing == (index % 4 < 2)
            if index % 2:
                yield Stretch("transition", frequencies, not passes)
            else:
                yield Stretch("pass" if passes else "stop", frequencies, False)

    def notch_factor(self, settings: Floats, frequencies: Floats, but: int = -1) -> Floats:
        factor = np.ones((1, 1))
        for index, (centre, scale) in enumerate(self.notches):
            if index != but:
                cosines = centre + scale * settings[:, index, None]
                factor = factor * (2 * np.cos(np.pi * frequencies) - 2 * cosines)
        return factor

    def extremes(self, shape: Shape, half: Floats) -> Extremes:
        """Over every setting and frequency, with what may lie between the points of the grid."""
        count, settings = self._check_settings(shape)
        halves = monomials(settings, shape.powers) @ half
        low, peak, stop = math.inf, 0.0, 0.0
        length = shape.taps + 2 * len(self.notches)
        for role, frequencies, _ in self.stretches(settings, _CHECK_DENSITY * length):
            values = shape.amplitude(halves, frequencies) * self.notch_factor(settings, frequencies)
            values = values.reshape(*[count] * len(self.ranges), -1)
            sizes, between = np.abs(values), _between(values)
            if role == "stop":
                stop = max(stop, float((sizes + between).max()))
                continue
            peak = max(peak, float((sizes + between).max()))
            if role == "pass":
                low = min(low, max(float((values - between).min()), 0))
        return Extremes(low, peak, stop)

    def usage(self, extremes: Extremes) -> float:
        """The largest share of a tolerance that is used, with the window centred on the gain."""
        ripple = max(extremes.peak - self.gain, self.gain - extremes.passband_low)
        stop = extremes.stopband_peak / self.start.stopband_deviation
        return max(ripple / self.start.centred_deviation, stop) / self.gain

    def notch_slopes(self, shape: Shape, half: Floats) -> list[float]:
        """For each notch, the most gain at its frequency for each unit of error in its variable."""
        count, settings = self._check_settings(shape)
        halves, slopes = monomials(settings, shape.powers) @ half, []
        for index, (centre, scale) in enumerate(self.notches):
            cosines = np.clip(centre + scale * settings[:, index, None], -1, 1)
            at = np.arccos(cosines) / np.pi
            rest = shape.amplitude(halves, at) * self.notch_factor(settings, at, but=index)
            rest = rest.reshape([count] * len(self.ranges))
            slopes.append(2 * scale * float((np.abs(rest) + _between(rest)).max()))
        return slopes

    def _check_settings(self, shape: Shape) -> tuple[int, Floats]:
        degree = shape.degree + bool(self.notches) + shape.taps * self.travel / 4
        count = math.ceil(_CHECK_SETTINGS[len(self.ranges)] * max(degree, 2)) + 1
        return count, self.settings(count)


def _lobatto(count: int) -> Floats:
    """From 0 to 1, closer together at the ends, where ripples are narrowest."""
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def _between(values: Floats) -> Floats:
    """A parabola passes its nearest sample by at most an eighth of the second difference.

    On a Lobatto grid a function is even about both ends, which gives the differences there.
    """
    total = np.zeros_like(values)
    for axis in range(values.ndim):
        steps, sums = np.diff(np.moveaxis(values, axis, 0), axis=0), np.moveaxis(total, axis, 0)
        sums[1:-1] += np.abs(steps[1:] - steps[:-1])
        sums[[0, -1]] += 2 * np.abs(steps[[0, -1]])
    return total / 8
