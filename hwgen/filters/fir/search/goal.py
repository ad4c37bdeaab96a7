"""What the search is asked for: a mask, or likeness to given taps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from hwgen.dsp.likeness import Likeness
from hwgen.dsp.mask import FREE_GAIN_RANGE, Mask
from hwgen.dsp.quantize.precision import Fit
from hwgen.dsp.response import Band, Floats, Response
from hwgen.filters.fir.equiripple import equiripple
from hwgen.filters.fir.search.region import (
    Region,
    likeness_region,
    mask_region,
    minimum_phase_region,
)

_GAINS_IN_AN_OCTAVE = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal:
    lengths: tuple[int, ...]
    """The lengths to try, the shortest first."""
    keeps_length: bool
    """Whether zeros at both ends stay, as a delay."""
    region: Callable[[int, int], Region]
    """The limits for a length, at a density of frequencies."""
    levels: tuple[Band, ...]
    """Ranges of the passband level, each searched apart."""
    measure: Callable[[Response], Fit]
    identity: str
    """Text that differs between any two goals of the same lengths."""
    is_symmetric: bool = True
    """Without symmetry, twice as many taps are open and the response has two parts to limit."""

    @property
    def level_range(self) -> Band:
        return min(low for low, _ in self.levels), max(high for _, high in self.levels)


def mask_goal(mask: Mask, lengths: tuple[int, ...], keeps_length: bool) -> Goal:
    def region(length: int, density: int) -> Region:
        if mask.symmetry:
            return mask_region(mask, length, density)
        return minimum_phase_region(mask, equiripple(mask, length), density)

    return Goal(
        lengths=lengths,
        keeps_length=keeps_length,
        region=lru_cache(4)(region),
        levels=_levels(mask),
        measure=mask.measure,
        identity=repr(mask),
        is_symmetric=bool(mask.symmetry),
    )


def likeness_goal(likeness: Likeness, ideal: Floats, total: float | None = None) -> Goal | None:
    """None unless there is a tolerance to spend and the phase is linear.

    With `total`, the taps add up to exactly that.
    """
    noise = 1e-14 * np.abs(ideal).max()
    signs = [sign for sign in (1, -1) if np.abs(ideal - sign * ideal[::-1]).max() <= noise]
    if likeness.tolerance_db is None or not signs:
        return None

    def region(_: int, density: int) -> Region:
        limits = likeness_region(likeness, ideal, signs[0], density)
        return limits if total is None else limits.with_sum(total)

    return Goal(
        lengths=(len(ideal),),
        keeps_length=True,
        region=lru_cache(4)(region),
        levels=((1.0, 1.0),),
        measure=likeness.measure,
        identity=repr((ideal.tolist(), likeness.tolerance_db, likeness.lsb_level, total)),
    )


def _levels(mask: Mask) -> tuple[Band, ...]:
    # A window in decibels need only contain the gain, and eases the stopband by hanging below it.
    sway = 0 if mask.ripple_db is None else mask.centred_deviation
    if mask.gain is None:
        edges = np.geomspace(*FREE_GAIN_RANGE, _GAINS_IN_AN_OCTAVE + 1) / (1 + sway)
        return tuple(pairwise(edges.tolist()))
    if not sway:
        return ((mask.gain, mask.gain),)
    edges = mask.gain / (1 + sway * np.array([1, 0.8, 0, -1]))
    return tuple(pairwise(edges.tolist()))
