"""Equiripple Nth-band stages, after Renfors and Saramaki.

Where all N branches have one phase, the filter is zero at all N - 1 aliases of that frequency.
Each such zero in the passband takes N - 1 sections. Newton's method finds the sections for given
zeros, and the zeros are moved until the peaks between them are level.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.filters.wdf.nth_band.response import Stage, lobe_grid, ratio_of, response_at

_PER_LOBE = 32
_NEWTON_STEPS = 200
_LONGEST_STEP = 0.3  # in the logarithm of a section's delay
_LEVELLING_STEPS = 8
_PHASE_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Task:
    """What one stage must do. It takes the aliases that the stages after it would let through."""

    factor: int
    edge: float
    """Of the passband, as a fraction of this stage's lower Nyquist."""
    before: Sequence[Stage] = ()
    """The stages at higher rates, whose transition bands do some of the work."""

    def aliases(self, points: Floats) -> Floats:
        """[point, alias], as fractions of the stage's higher Nyquist."""
        return (points[:, None] + 2 * np.arange(1, self.factor)) / self.factor

    def weights(self, points: Floats) -> Floats:
        """The most that the stages before leave of anything that lands on each alias."""
        stride = ratio_of(self.before)
        sources = (self.aliases(points)[..., None] + 2 * np.arange(stride)) / stride
        return np.asarray(np.abs(response_at(self.before, sources)).max(axis=-1))


@dataclass(frozen=True, eq=False)
class Fitted:
    poles: Floats
    """From the smallest to the largest, in the order in which they are dealt to the branches."""
    peak: float


def fitted_stages(task: Task, most_sections: int) -> Iterator[Fitted]:
    """With no zero, then one, and so on, until the arithmetic or `most_sections` ends it."""
    delays = np.zeros(0)
    for count in range(most_sections // (task.factor - 1) + 1):
        points = lobe_grid(task.edge, count, _PER_LOBE)
        aliases, weights = task.aliases(points), task.weights(points)
        zeros = points[_PER_LOBE - 1 :: _PER_LOBE][:count]
        delays, best = _first_guess(task.factor, delays, zeros), None
        for _ in range(_LEVELLING_STEPS):
            if (solved := _through(task.factor, zeros, delays)) is None:
                break
            delays, poles = solved, (solved - 1) / (solved + 1)
            levels = (np.abs(Stage.dealt(task.factor, poles).at(aliases)) * weights).max(axis=1)
            if best is None or levels.max() < best.peak:
                best = Fitted(poles, float(levels.max()))
            if (moved := _levelled(zeros, points, levels)) is None:
                break
            zeros = moved
        if best is None:
            return
        yield best


def _first_guess(factor: int, fewer: Floats, zeros: Floats) -> Floats:
    """Each section's delay at zero frequency, (1 + g) / (1 - g), from those for one zero fewer."""
    if len(zeros) < 2:
        half = np.pi / 2 * zeros[:, None]
        return np.ravel(np.tan(half * np.arange(factor - 1, 0, -1) / factor) / np.tan(half))
    count = len(fewer) + factor - 1
    places, known = np.arange(1, count + 1) / (count + 1), np.linspace(0, 1, len(fewer) + 2)
    return np.asarray(np.interp(places, known, np.r_[1, fewer, 0]))


def _through(factor: int, zeros: Floats, delays: Floats) -> Floats | None:
    """The delays that give every branch the same phase at the zeros."""
    if not len(zeros):
        return delays
    steps = np.diff(np.eye(factor)[:, np.arange(len(delays)) % factor], axis=0)
    slopes = np.tan(np.pi / 2 * zeros)[:, None]
    for _ in range(_NEWTON_STEPS):
        turned = slopes * delays
        misses = 2 * np.arctan(turned) @ steps.T + np.pi / factor * zeros[:, None]
        if np.abs(misses).max() < _PHASE_TOLERANCE:
            return delays
        rates = (2 * turned / (1 + turned**2))[:, None] * steps
        try:
            move = np.linalg.solve(rates.reshape(len(delays), -1), -misses.ravel())
        except np.linalg.LinAlgError:
            break
        delays = delays * np.exp(move * min(1, _LONGEST_STEP / np.abs(move).max()))
    return None


def _levelled(zeros: Floats, points: Floats, levels: Floats) -> Floats | None:
    """Better zeros; None if the peaks are level. The error is modelled as that of a half-band
    filter: the product of (x - zero) / (1 - x zero), on the scale of `_warped`."""
    lobes = np.split(np.arange(len(points)), np.searchsorted(points, zeros))
    if not all(map(len, lobes)):
        return None
    tops = [lobe[levels[lobe].argmax()] for lobe in lobes]
    heights = np.log(np.maximum(levels[tops], 1e-300))
    if np.ptp(heights) < 2e-3:
        return None
    x, at = _warped(points[tops])[:, None], _warped(zeros)
    if (x == at).any():
        return None  # A lobe has sunk into rounding noise, and peaks at its own zero.
    rates = np.c_[1 / (at - x) + x / (1 - x * at), -np.ones(len(x))]
    moved = at + np.linalg.solve(rates, -heights)[:-1]
    moved = moved.clip((at + x[:-1, 0]) / 2, (at + x[1:, 0]) / 2)
    return np.asarray(4 / np.pi * np.arctan(np.sqrt(moved)))


def _warped(points: Floats) -> Floats:
    return np.asarray(np.tan(np.pi / 4 * points) ** 2)
