"""The spec of a recursive filter as limits at a few frequencies, for a search to test quickly."""

from dataclasses import dataclass

import numpy as np

from hwgen.dsp.response import Floats, sos_magnitude

_WIDEST_STEP = 1 / 1000  # of a grid; a wider one is a gap between bands
_FLAT = 1e-12  # a bend below this is the noise of floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Limits:
    """The magnitude stays below `upper`, and at the first frequencies above `lower`."""

    frequencies: Floats
    upper: Floats
    lower: Floats
    room: Floats
    """At each frequency, the change of magnitude that counts as a slack of 1."""
    levels: tuple[float, float] | None = None
    """The range of a free factor on the limits at the first `floating` frequencies."""
    floating: int = 0
    phases: Floats | None = None
    phase_room: float = 0.0
    """Where `lower` holds, the phase stays this near to `phases`, in radians."""
    drift: float | None = None
    """How far a denominator's coefficients may move."""


def thinned(frequencies: Floats, sos: Floats, count: int) -> np.ndarray:
    """The indices of about `count` of the frequencies, closest where a pole is nearest."""
    if len(frequencies) <= count:
        return np.arange(len(frequencies))
    order = np.argsort(frequencies, kind="stable")
    ordered = frequencies[order]
    poles = np.concatenate([np.roots(a) for a in sos[:, 3:]])
    density = np.sqrt((np.abs(np.exp(1j * np.pi * ordered)[:, None] - poles) ** -2.0).sum(axis=1))
    steps = np.diff(ordered, prepend=ordered[0])
    travelled = np.cumsum(density * np.minimum(steps, _WIDEST_STEP))
    picked = np.searchsorted(travelled, np.linspace(0, travelled[-1], count))
    gaps = np.flatnonzero(steps > _WIDEST_STEP)
    return np.asarray(order[np.unique(np.concatenate([picked, gaps - 1, gaps, [len(order) - 1]]))])


def turning_points(frequencies: Floats, sos: Floats) -> Floats:
    """Where the ripple turns. A tight mask is touched there, and they hardly move in a search."""
    f = np.unique(frequencies)
    steps = np.diff(f)
    slopes = np.diff(sos_magnitude(sos, f)) / steps
    is_clear = np.abs(np.diff(slopes)) * steps[1:] > _FLAT * sos_magnitude(sos, f[1:-1])
    is_inside = np.maximum(steps[:-1], steps[1:]) <= _WIDEST_STEP
    k = np.flatnonzero((slopes[:-1] * slopes[1:] < 0) & is_clear & is_inside)
    middles = f[:-1] + steps / 2
    share = slopes[k] / (slopes[k] - slopes[k + 1])
    return np.asarray(middles[k] + share * (middles[k + 1] - middles[k]))
