"""The least-squares and minimax designs of a `Family`."""

import math
from functools import cached_property

import numpy as np

from hwgen.dsp.polynomial_fit import Surface, monomials
from hwgen.dsp.response import Floats
from hwgen.filters.variable.mask import Family, Shape

# Frequencies for each tap over the whole axis, and settings for each degree by number of variables.
_DENSITY = 8
_SETTINGS = {1: 4.0, 2: 2.5, 3: 1.75, 4: 1.5}
_BALANCING_STEPS = 8
_TRANSITION_WEIGHT = 1e-9


def _settings_count(family: Family, shape: Shape) -> int:
    degree = shape.degree + 1 + shape.taps * family.travel / 4
    return max(math.ceil(_SETTINGS[len(family.ranges)] * degree) + 1, 4)


def grid_values(family: Family, shape: Shape) -> int:
    """About how many numbers a `Problem` holds."""
    settings: int = _settings_count(family, shape) ** len(family.ranges)
    return settings * _DENSITY * shape.taps * len(shape.offsets)


class Problem:
    """A family on its design grid. Errors are in units of the tolerance of their band."""

    def __init__(self, family: Family, shape: Shape) -> None:
        self.family, self.shape = family, shape
        settings, mask = family.settings(_settings_count(family, shape)), family.start
        length = shape.taps + 2 * len(family.notches)
        stretches = list(family.stretches(settings, _DENSITY * length))
        counts = [stretch.frequencies.shape[1] for stretch in stretches]
        self._roles = np.repeat([stretch.role for stretch in stretches], counts)
        levels = np.repeat([float(stretch.role == "pass") for stretch in stretches], counts)
        tolerance = np.where(self._roles == "stop", mask.stopband_deviation, mask.centred_deviation)
        waves = np.empty((len(settings), sum(counts), len(shape.offsets)))
        ramps = []
        for (role, frequencies, rises), end, count in zip(
            stretches, np.cumsum(counts), counts, strict=True
        ):
            factor = family.notch_factor(settings, frequencies) / family.gain / tolerance[end - 1]
            waves[:, end - count : end] = shape.waves(frequencies) * factor[:, :, None]
            share = (frequencies[0] - frequencies[0, 0]) / np.ptp(frequencies[0])
            ramp = np.sin(np.pi / 2 * (share if rises else 1 - share)) ** 2
            ramps.append(ramp * (role == "transition"))
        self._ramps = np.concatenate(ramps) / tolerance
        self.slack = (self._roles == "transition") / tolerance
        """A transition band aims at zero, and may miss that by the gain."""
        self.surface = Surface(
            waves=waves,
            terms=monomials(settings, shape.powers),
            target=np.tile(levels / tolerance, (len(settings), 1)),
        )

    def excess(self, half: Floats) -> Floats:
        return np.asarray(np.abs(self.surface.error(half)) - self.slack)

    def usage(self, half: Floats) -> float:
        return self.family.usage(self.family.extremes(self.shape, half))

    def minimax(self) -> Floats:
        return self.surface.minimax(self.slack)

    @cached_property
    def floor(self) -> float:
        """No design has a lower usage, as no peak is below the least rms error."""
        weights = np.broadcast_to(self.slack == 0, self.surface.target.shape).astype(float)
        errors = self.surface.error(self.surface.least_squares(weights + 1e-14))
        return math.sqrt(np.average(errors**2, weights=weights))

    def least_squares(self) -> Floats:
        """The least integrated squared error, with one weight for the passbands and one for the
        stopbands, at which both use the same share of their tolerance. A transition band gets
        weight only if it overshoots."""
        target = self.surface.target + self._ramps
        surface = Surface(waves=self.surface.waves, terms=self.surface.terms, target=target)
        weights = {"pass": 1.0, "stop": 1.0, "transition": _TRANSITION_WEIGHT}
        areas = self._areas()
        tried: list[tuple[float, Floats]] = []
        for _ in range(_BALANCING_STEPS):
            by_role = sum(weight * (self._roles == role) for role, weight in weights.items())
            half = surface.least_squares(areas * by_role)
            passband = surface.response(half)[:, self._roles == "pass"]
            half = half * (
                2 * target[0, self._roles == "pass"][0] / (passband.min() + passband.max())
            )
            excess = self.excess(half)
            peaks = {role: max(excess[:, self._roles == role].max(), 1e-12) for role in weights}
            tried.append((max(peaks.values()), half))
            ratio = peaks["pass"] / peaks["stop"]
            if peaks["transition"] > 1.02 * max(peaks["pass"], peaks["stop"]):
                weights["transition"] *= 30
            elif abs(ratio - 1) < 0.02:
                break
            weights["pass"] *= min(max(ratio, 0.3), 3) ** 1.5
        return min(tried, key=lambda each: each[0])[1]

    def _areas(self) -> Floats:
        """What each point of the grid stands for, so that sums are integrals."""
        family, shape = self.family, self.shape
        count = _settings_count(family, shape)
        settings = family.settings(count)
        cells = np.ones(1)
        for _ in family.ranges:
            cells = np.outer(cells, _spans(family.settings(count)[:count, -1][None])).ravel()
        length = shape.taps + 2 * len(family.notches)
        stretches = family.stretches(settings, _DENSITY * length)
        return np.hstack([cells[:, None] * _spans(each.frequencies) for each in stretches])


def _spans(rows: Floats) -> Floats:
    """The weights of the trapezoidal rule."""
    padded = np.pad(rows, ((0, 0), (1, 1)), mode="edge")
    return np.asarray(padded[:, 2:] - padded[:, :-2]) / 2
