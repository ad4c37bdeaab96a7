"""Zero-phase shapes in the frequency plane, and the kernels that come nearest to them.

No recursion in one pass has zero phase, so these are targets for a kernel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hwgen.dsp.plane import on_grid
from hwgen.dsp.response import Floats

Target = Callable[[Floats, Floats], Floats]
"""The gain at frequencies down and across the picture, in radians a pixel."""

_POINTS = 256
MIDPOINTS = (np.arange(_POINTS) + 0.5 - _POINTS / 2) * (2 * np.pi / _POINTS)
"""They miss the origin, where a wedge has no value."""
_TINY = 1e-30


@dataclass(frozen=True, kw_only=True)
class Shape:
    """Each is a mapping u of the plane that is 1 on its outline, put into a prototype."""

    name: str
    angle: float
    aperture: float
    cutoff: float
    waist: float
    """All four are in radians."""
    prototype: Callable[[Floats], Floats]

    def __call__(self, down: Floats, across: Floats) -> Floats:
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        p, q = down * cos + across * sin, across * cos - down * sin
        return self.prototype(self._mapping(p, q))

    def _mapping(self, p: Floats, q: Floats) -> Floats:
        """Every shape passes the line p = 0."""
        radius, longest, shortest = p * p + q * q, self.cutoff**2, self.waist**2
        match self.name:
            case "oriented":
                return p * p / longest
            case "wedge" | "fan":
                return p * p / (math.tan(self.aperture / 2) ** 2 * q * q + _TINY)
            case "two_lobe":
                return radius**2 / (longest * q * q + shortest * p * p + _TINY)
            case "four_lobe":
                between = (longest / shortest - 1) * (2 * p * q) ** 2
                return (radius**2 + between) / (longest * radius + _TINY)
            case _:
                return np.asarray((np.abs(p) + np.abs(q)) ** 2 / longest)


def flat_prototype(order: int) -> Callable[[Floats], Floats]:
    """1 at u = 0, and a half on the outline."""
    return lambda u: 1 / (1 + np.minimum(u, 1e12) ** order)


def rational_prototype(section: Floats) -> Callable[[Floats], Floats]:
    """(b0 + b1 u + b2 u**2) / (a0 + a1 u + a2 u**2)."""
    return lambda u: np.polyval(section[2::-1], u) / np.polyval(section[:2:-1], u)


@dataclass(frozen=True, eq=False)
class KernelFit:
    target: Target
    gain_at_zero: float | None = None
    """If given, the kernel sums to it, so that a flat picture keeps its brightness."""

    @cached_property
    def wanted(self) -> Floats:
        return self.target(MIDPOINTS[:, None], MIDPOINTS[None])

    def kernel(self, size: int) -> Floats:
        """The least rms error for an odd size: the middle of the target's Fourier series."""
        waves = np.exp(1j * np.outer(np.arange(size) - size // 2, MIDPOINTS)) / _POINTS
        kernel: Floats = (waves @ self.wanted @ waves.T).real
        if self.gain_at_zero is not None:
            kernel += (self.gain_at_zero - kernel.sum()) / kernel.size
        # Rounding must not part taps that are equal, since those share their adders.
        for mirror in (np.flip, np.fliplr, np.transpose, lambda k: np.flip(k).T):
            if np.abs(kernel - mirror(kernel)).max() < 1e-12:
                kernel = (kernel + mirror(kernel)) / 2
        return np.where(np.abs(kernel) < 1e-14, 0, kernel)

    def errors(self, kernel: Floats) -> tuple[float, float]:
        """The rms and the largest, over the whole plane."""
        centring = np.exp(1j * MIDPOINTS * (len(kernel) // 2))
        response = on_grid(kernel, MIDPOINTS, MIDPOINTS) * np.outer(centring, centring)
        error = np.abs(response - self.wanted)
        return float(np.sqrt(np.mean(error**2))), float(error.max())
