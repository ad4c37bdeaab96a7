"""Recursive Nth-band filters: their responses, and the reference.

A stage is the mean over n of z^-n A_n(z^N). Branch A_n is a cascade of first-order all-pass
sections (-g + z^-1) / (1 - g z^-1). Stages are listed from the highest rate to the lowest, for an
interpolator too, and frequencies are fractions of the highest Nyquist.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.multirate import ChainReference, MultirateReference, folding_bands
from hwgen.dsp.reference import FirReference, Reference, Samples, SosReference, TuningValues
from hwgen.dsp.response import Floats, Response

Complex = NDArray[np.complex128]
_POINTS_PER_LOBE = 12


@dataclass(frozen=True)
class Stage:
    branches: tuple[tuple[float, ...], ...]

    @classmethod
    def dealt(cls, factor: int, poles: Sequence[float] | Floats) -> "Stage":
        """The poles go to the branches in turn."""
        return cls(tuple(tuple(map(float, poles[n::factor])) for n in range(factor)))

    @property
    def factor(self) -> int:
        return len(self.branches)

    @property
    def poles(self) -> list[float]:
        return [pole for branch in self.branches for pole in branch]

    def at(self, frequencies: Floats) -> Complex:
        """The response, at fractions of the Nyquist of this stage's higher rate."""
        slope = np.tan(np.pi / 2 * self.factor * frequencies)
        total = np.zeros(np.shape(frequencies), complex)
        for n, branch in enumerate(self.branches):
            lag = sum(2 * np.arctan((1 + g) / (1 - g) * slope) for g in branch)
            total += np.exp(-1j * (np.pi * n * frequencies + lag))
        return np.asarray(total / self.factor, complex)


def ratio_of(stages: Sequence[Stage]) -> int:
    return math.prod(stage.factor for stage in stages)


def with_strides(stages: Sequence[Stage]) -> Iterator[tuple[Stage, int]]:
    """Each stage, and the highest rate over its own higher rate."""
    return ((stage, ratio_of(stages[:index])) for index, stage in enumerate(stages))


def response_at(stages: Sequence[Stage], frequencies: Floats) -> Complex:
    """Of the equivalent filter at the highest rate, with a gain of 1."""
    total = np.ones(np.shape(frequencies), complex)
    for stage, stride in with_strides(stages):
        total *= stage.at(stride * frequencies)
    return total


def lobe_grid(edge: float, zeros: int, per_lobe: int) -> Floats:
    """Points of a passband, above 0, that crowd as the lobes of an elliptic half-band filter do.

    With an even `per_lobe` they include its peaks. They and `edge` are fractions of the lower
    Nyquist.
    """
    from scipy.special import ellipj, ellipk

    top, count = math.tan(math.pi / 4 * edge), per_lobe * (2 * zeros + 1) // 2
    sines = ellipj(ellipk(top**4) * np.arange(1, count + 1) / count, top**4)[0]
    return np.asarray(4 / np.pi * np.arctan(top * sines))


def response_of(stages: Sequence[Stage], passband: float, gain: float = 1.0) -> Response:
    """Its grid follows the lobes of each aliasing band, and the turns of every pole's phase."""
    ratio, poles = ratio_of(stages), [pole for stage in stages for pole in stage.poles]
    lobes = lobe_grid(passband * ratio, max(len(s.poles) for s in stages) + 1, _POINTS_PER_LOBE)
    sharpest = min(((1 + pole) / (1 - pole) for pole in poles), default=1.0)
    flattest = max(((1 + pole) / (1 - pole) for pole in poles), default=1.0)
    turns = 2 / np.pi * np.arctan(np.geomspace(0.05 / flattest, 20 / sharpest, 64))
    offsets = np.r_[lobes, turns, np.linspace(0, 1, max(1024 // ratio, 16) + 1)]
    grid = (2 * np.arange(ratio // 2 + 1)[:, None] + np.r_[-offsets, offsets]) / ratio
    grid = np.unique(grid.clip(0, 1).round(13))

    def at(frequencies: Floats) -> Floats:
        return gain * np.abs(response_at(stages, frequencies))

    return Response(at, grid, at(grid))


def aliasing_peak(response: Response, ratio: int, passband: float) -> float:
    """Bands that are well below the highest on the grid are not looked at more closely."""
    bands, grid = folding_bands(passband, ratio), response.grid
    inside = (slice(*np.searchsorted(grid, [low - 1e-12, high + 1e-12])) for low, high in bands)
    peaks = [response.magnitudes[each].max() for each in inside]
    near = (band for band, peak in zip(bands, peaks, strict=True) if peak >= 0.8 * max(peaks))
    return max(map(response.highest, near))


def as_lists(stages: Sequence[Stage]) -> list[list[list[float]]]:
    return [[list(branch) for branch in stage.branches] for stage in stages]


def from_lists(stages: Sequence[Sequence[Sequence[float]]]) -> list[Stage]:
    return [Stage(tuple(map(tuple, branches))) for branches in stages]


@dataclass(frozen=True, eq=False)
class _Parallel:
    branches: tuple[Reference, ...]

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        pairs = zip(self.branches, state or [None] * len(self.branches), strict=True)
        outputs, states = zip(*(branch.run(x, {}, before) for branch, before in pairs), strict=True)
        return np.sum(outputs, axis=0), states


def reference_of(stages: Sequence[Stage], scale: float, *, is_rising: bool) -> Reference:
    """`scale` multiplies the sums of the branches, so it holds a decimator's 1/N."""

    def in_order(*parts: Reference) -> Reference:
        return ChainReference(parts[::-1] if is_rising else parts)

    def branch(stage: Stage, n: int) -> Reference:
        up, down = (stage.factor, 1) if is_rising else (1, stage.factor)
        delayed = MultirateReference(FirReference(np.eye(1, n + 1, n)), up, down)
        sos = np.array([[-g, 1, 0, 1, -g, 0] for g in stage.branches[n]], float)
        return in_order(delayed, SosReference(sos)) if len(sos) else delayed

    sums = (_Parallel(tuple(branch(stage, n) for n in range(stage.factor))) for stage in stages)
    return in_order(*sums, FirReference(np.array([[scale]])))
