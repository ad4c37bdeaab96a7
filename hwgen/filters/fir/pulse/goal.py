"""A pulse as linear limits, for the search for cheap taps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from hwgen.dsp.likeness import Likeness
from hwgen.dsp.response import Floats
from hwgen.filters.fir.pulse.limits import PulseLimits, tap_room
from hwgen.filters.fir.pulse.optimise import Half
from hwgen.filters.fir.search.goal import Goal, likeness_goal
from hwgen.filters.fir.search.region import Region

# An amplitude that moves by e changes the pair's taps by up to e^2 more than its linear terms
# say. So e is held to about the root of the ISI, and the exact measure has the last word.
_TRUST = 0.7
_MOST_MOVE = 0.05
_WIDEST_TOLERANCE_DB = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class _PulseRegion(Region):
    """Its variables leave out a raised cosine's zero crossings, which therefore stay zero."""

    half: Half

    @property
    def copies(self) -> Floats:
        return self.half.copies

    def whole(self, half: Floats) -> Floats:
        return self.half.whole(half)


def limits_goal(
    limits: PulseLimits, shape: Callable[[int], Floats], lengths: tuple[int, ...], is_fixed: bool
) -> Goal:
    """`shape` gives the optimised taps of a length, about which the limits are linearised."""
    tolerance_db = min(limits.tolerance_db or 0, _WIDEST_TOLERANCE_DB)
    # The level takes most of the gain's tolerance, and the sum of the taps follows it closely.
    sway = 1 - 10 ** (-tolerance_db / 20)
    levels = (limits.gain * (1 - 0.7 * sway), limits.gain * (1 + 0.7 * sway))
    return Goal(
        lengths=lengths,
        keeps_length=is_fixed,
        region=lru_cache(4)(lambda n, density: _region(limits, shape(n), 0.3 * sway, density)),
        levels=(levels,),
        measure=limits.measure,
        identity=repr(limits),
    )


def formula_goal(
    limits: PulseLimits, likeness: Likeness, ideal: Floats, total: float | None
) -> Goal | None:
    """Return the goal of likeness to textbook taps, in frequency and tap by tap."""
    alike, room = likeness_goal(likeness, ideal, total), tap_room(likeness)
    if alike is None or room is None:
        return None
    half = Half(limits.pulse, len(ideal))
    count = len(half.places)

    def region(length: int, density: int) -> Region:
        whole = alike.region(length, density)
        return _PulseRegion(
            length=length,
            sign=1,
            basis=np.vstack([np.eye(count), whole.basis[:, half.places - length // 2]]),
            centre=np.r_[ideal[half.places], whole.centre],
            width=np.r_[np.zeros(count), whole.width],
            fixed_width=np.r_[np.full(count, 0.99 * room * ideal.max()), whole.fixed_width],
            has_exact_sum=whole.has_exact_sum,
            half=half,
        )

    return replace(
        alike,
        region=lru_cache(4)(region),
        measure=partial(limits.measure_alike, likeness),
        identity=repr((alike.identity, limits)),
    )


def _region(limits: PulseLimits, shape: Floats, sum_width: float, density: int) -> Region:
    pulse, half = limits.pulse, Half(limits.pulse, len(shape))
    values = shape[half.places]
    stop = half.amplitudes(half.grid(pulse.stopband, density))
    rest = half.amplitudes(half.grid((0, pulse.stopband[0]), density / 3))
    move = min(_TRUST * math.sqrt(limits.isi), _MOST_MOVE) if pulse.is_root else _MOST_MOVE
    parts = [
        (stop, np.zeros(len(stop)), limits.leakage * (1 - sum_width)),
        (rest, rest @ values, move),
        (half.copies[None], np.ones(1), sum_width),
    ]
    if pulse.is_root:
        # Near level * values, the pair over the level is slopes @ taps - level * pair.
        slopes = half.pair_slopes(shape)
        pair = slopes @ values / 2
        parts.append((slopes[1:] / pair[0], pair[1:] / pair[0], limits.isi))
    width = np.concatenate([np.full(len(centre), width) for _, centre, width in parts])
    return _PulseRegion(
        length=len(shape),
        sign=1,
        basis=np.vstack([basis for basis, _, _ in parts]),
        centre=np.concatenate([centre for _, centre, _ in parts]),
        width=width,
        fixed_width=np.zeros(len(width)),
        half=half,
    )
