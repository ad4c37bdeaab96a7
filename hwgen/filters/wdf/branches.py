"""Lattice filters: a product of stages, each half the sum or difference of two all-pass branches.

An all-pass section is exp(-2j angle). With the angles a and b of its two branches, a stage has the
magnitude |cos(a - b)|, or |sin(a - b)| for a difference, and lags by a + b.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from hwgen.dsp.iir.classical import BandMap, Prototype
from hwgen.dsp.iir.roots import precise_roots
from hwgen.dsp.iir.sections import arrange, pair, quadratics
from hwgen.dsp.iir.stability import has_margin
from hwgen.dsp.reference import Samples, SosReference, TuningValues
from hwgen.dsp.response import Floats, Response, grid_for_sos
from hwgen.support.errors import SpecError

Section = tuple[float, ...]
"""The adaptor coefficients: (g,) for the first order, (g1, g2) for the second."""
Branch = tuple[Section, ...]
Stage = tuple[Branch, Branch]

_UNITY = [1.0, 0.0, 0.0]


class Angles(NamedTuple):
    apart: Floats
    """[point, stage, frequency]; its cosine is the stage's signed magnitude."""
    lag: Floats
    """[point, frequency]: the whole filter's phase, negated, less a constant."""
    slopes: Floats
    """[point, coefficient, frequency]: of the angle of the coefficient's own section."""


@dataclass(frozen=True)
class Lattice:
    """A stage is half of its second branch plus its first, or minus its first if it `subtracts`."""

    stages: tuple[Stage, ...]
    subtracts: bool
    scale: float = 1.0

    def sections(self) -> Iterator[tuple[int, int, Section]]:
        """Each with the number of its stage, and 1 in a first branch or -1 in a second."""
        for number, stage in enumerate(self.stages):
            for side, branch in zip((1, -1), stage, strict=True):
                yield from ((number, side, section) for section in branch)

    @cached_property
    def values(self) -> Floats:
        return np.array([g for _, _, section in self.sections() for g in section])

    @cached_property
    def homes(self) -> np.ndarray:
        """The stage and the side of each coefficient, as two rows."""
        return np.array([(k, side) for k, side, section in self.sections() for _ in section]).T

    def with_values(self, values: Iterable[float]) -> "Lattice":
        pending = iter(values)

        def refilled(branch: Branch) -> Branch:
            return tuple(tuple(float(next(pending)) for _ in section) for section in branch)

        return replace(self, stages=tuple((refilled(a), refilled(b)) for a, b in self.stages))

    @property
    def is_silent(self) -> bool:
        """Whether the branches of some stage cancel at every frequency."""
        return not all(stage_numerator(stage, self.subtracts).any() for stage in self.stages)

    def angles(self, points: Floats, frequencies: Floats) -> Angles:
        """Of the filters of this shape whose coefficients are the rows of `points`."""
        half_sine, half_cosine = np.sin(np.pi / 2 * frequencies), np.cos(np.pi / 2 * frequencies)
        sine, versine = 2 * half_sine * half_cosine, 2 * half_sine**2
        shape = len(points), len(frequencies)
        apart = np.full((shape[0], len(self.stages), shape[1]), -np.pi / 2 * self.subtracts)
        lag, slopes = np.zeros(shape), np.empty((shape[0], len(self.values), shape[1]))
        index = 0
        for stage, side, section in self.sections():
            g = points[:, index, None]
            if len(section) == 1:
                across, along = half_sine, half_cosine
            else:
                across, along = sine, (1 - points[:, index + 1, None]) - versine
            y, x = (1 + g) * across, (1 - g) * along
            angle, size = np.arctan2(y, x), x * x + y * y
            slopes[:, index] = 2 * across * along / size
            if len(section) == 2:
                slopes[:, index + 1] = (1 - g) * y / size
            apart[:, stage] += side * angle
            lag += angle
            index += len(section)
        return Angles(apart, lag, slopes)

    def magnitude(self, frequencies: Floats) -> Floats:
        apart = self.angles(self.values[None], frequencies.ravel()).apart[0]
        return np.asarray(self.scale * abs(np.cos(apart).prod(axis=0))).reshape(frequencies.shape)

    def lag(self, frequencies: Floats) -> Floats:
        return np.asarray(self.angles(self.values[None], frequencies).lag[0])

    @cached_property
    def response(self) -> Response:
        # The angles bend only near the poles, so the zeros need no points of their own.
        rows = [[*_UNITY, *_row(section)[3:]] for _, _, section in self.sections()]
        grid = grid_for_sos(np.array(rows))
        return Response(self.magnitude, grid, self.magnitude(grid))

    def sos(self) -> Floats:
        """The same filter. Its zeros are found from the exact numerator of each stage."""
        numerators, gain = [], Fraction(self.scale)
        for stage in self.stages:
            numerator = list(np.trim_zeros(stage_numerator(stage, self.subtracts), "b"))
            while not numerator[0]:
                numerator.pop(0)
                numerators.append(np.array([0.0, 1.0, 0.0]))
            gain *= numerator[0]
            numerators += quadratics(precise_roots(numerator))
        sos = pair(numerators, [np.array(_row(section)[3:]) for _, _, section in self.sections()])
        sos[0, :3] *= float(gain)
        return arrange([sos])


def _denominator(section: Iterable[Any]) -> list[Any]:
    g1, *rest = section
    return [1, rest[0] * (g1 - 1), -g1] if rest else [1, -g1]


def _row(section: Section) -> list[float]:
    a, padding = _denominator(section), [0.0] * (2 - len(section))
    return [*a[::-1], *padding, *a, *padding]


def stage_numerator(stage: Stage, subtracts: bool) -> np.ndarray:
    """In exact fractions."""
    one = np.array([Fraction(1)])
    first, second = (
        reduce(np.convolve, (np.array(_denominator(map(Fraction, s))) for s in branch), one)
        for branch in stage
    )
    mixed = np.convolve(second[::-1], first)
    return np.asarray((mixed - mixed[::-1] if subtracts else mixed + mixed[::-1]) / 2)


def subtracts_for(band: str) -> bool:
    return band in ("highpass", "bandpass")


def classical_stage(analogue: Prototype, band_map: BandMap) -> Stage:
    """The poles of an odd order go to the two branches in turn, from the real one outward."""
    by_angle = sorted(analogue.poles, key=lambda pole: np.angle(-pole))
    real, *upper = by_angle[len(by_angle) // 2 :]
    branches: tuple[list[Section], list[Section]] = [], []
    for number, poles in enumerate([[real.real], *([p, p.conjugate()] for p in upper)]):
        with np.errstate(all="ignore"):
            digital = band_map.digital_roots(np.array(poles, dtype=complex), len(poles))
        factors = quadratics(digital) if np.isfinite(digital).all() else []
        if not factors or not all(has_margin(a1, a2) for _, a1, a2 in factors):
            raise SpecError(
                "the poles lie too near the unit circle to compute with; move the edges away from"
                " 0, Nyquist and each other, or filter at a lower sample rate",
                "design",
            )
        branches[number % 2].extend(
            (float(-a1),) if len(digital) == 1 else (float(-a2), float(-a1 / (1 + a2)))
            for _, a1, a2 in factors
        )
    return tuple(branches[0]), tuple(branches[1])


@dataclass(frozen=True, eq=False)
class LatticeReference:
    """Each branch as its own cascade, which keeps short coefficients exact."""

    lattice: Lattice

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        lattice, states = self.lattice, dict(state or {})

        def through(key: Any, rows: list[list[float]], signal: Samples) -> Samples:
            part = SosReference(np.array(rows or [_UNITY * 2], dtype=float))
            y, states[key] = part.run(signal, tuning, states.get(key))
            return y

        for number, stage in enumerate(lattice.stages):
            first, second = (through((number, k), list(map(_row, stage[k])), x) for k in (0, 1))
            x = (second - first if lattice.subtracts else second + first) / 2
        return through("scale", [[lattice.scale, 0, 0, *_UNITY]], x), states
