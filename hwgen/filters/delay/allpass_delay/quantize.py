"""Short multipliers for a cascade of all-pass sections that keep its delay flat."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hwgen.dsp.quantize.beam import cheapest_points
from hwgen.dsp.quantize.multiplier_cost import cheap_values, network_cost
from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Floats
from hwgen.filters.delay.allpass_delay.design import (
    are_stable,
    band_grid,
    cascade_delay,
    group_delay_of,
)
from hwgen.filters.delay.allpass_delay.section_forms import Section
from hwgen.support.progress import say

MAX_FRAC_BITS = 24
"""With these, the product of two multipliers is exact in the float of a report."""
_SHARE = 0.9  # of the limit; the rest is for the user's own measurement
_LOW_FREQUENCY_SHARE = 0.3
_CHECKED_POINTS = 1024
_WIDTHS = {"fast": 12, "normal": 48, "max": 256}
_SEEDS = {"fast": 1, "normal": 3, "max": 6}
_NEARLY_ALL = 0.97
# In multiples of the limits. All but the first only make a miss smaller.
_RELAXATIONS = (1, 1.6, 2.5, 4, 7, 12)
_LEAST_DAMPING = 0.5  # as a share of the design's, so that no pole runs to the unit circle


class Errors(NamedTuple):
    """Sizes, in samples. They are infinite for an unstable filter."""

    low_frequency: float
    peak: float
    group_delay: float
    """The peak over the lower half of the band."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DelayGoal:
    """The phase delay is within `limit` of `delay` over the band, and within `low_limit` at zero
    frequency. A point lists all the multipliers."""

    sections: Sequence[Section]
    delay: float
    bandwidth: float
    limit: float
    low_limit: float

    @cached_property
    def start(self) -> Floats:
        return np.concatenate([section.multipliers for section in self.sections])

    def sections_at(self, points: Floats) -> list[Section]:
        forms = [section.form for section in self.sections]
        parts = np.split(points, np.cumsum([form.order for form in forms])[:-1], axis=-1)
        return [Section(*each) for each in zip(forms, parts, strict=True)]

    def errors(self, points: Floats, frequencies: Floats) -> Floats:
        denominators = [section.denominator for section in self.sections_at(points)]
        return cascade_delay(denominators, frequencies) - self.delay

    def worst(self, point: Floats) -> Errors:
        if not all(are_stable(section.denominator[None]) for section in self.sections_at(point)):
            return Errors(math.inf, math.inf, math.inf)
        frequencies = band_grid(self.bandwidth, _CHECKED_POINTS)
        errors = self.errors(point, frequencies)
        group = group_delay_of(errors, frequencies)[: _CHECKED_POINTS // 2]
        return Errors(float(abs(errors[0])), float(abs(errors).max()), float(abs(group).max()))

    @cached_property
    def aims(self) -> Errors:
        """They are tighter at low frequencies, where a Thiran filter is exact."""
        own, tight = self.worst(self.start), self.low_limit
        peak = max(self.limit - (1 - _SHARE) * tight, (own.peak + self.limit) / 2)
        return Errors(_LOW_FREQUENCY_SHARE * tight, peak, max(tight, 1.3 * own.group_delay))

    def usage(self, point: Floats) -> float:
        errors = self.worst(point)
        return max(errors.low_frequency / self.low_limit, errors.peak / self.limit)

    def is_kept(self, point: Floats) -> bool:
        return all(error <= aim for error, aim in zip(self.worst(point), self.aims, strict=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Problem:
    goal: DelayGoal
    frequencies: Floats
    allowed: Floats
    """At each frequency, and then for the group delay between the lowest of them."""
    precision: Precision

    @property
    def start(self) -> Floats:
        return self.goal.start

    @property
    def scales(self) -> Floats:
        return np.full(len(self.start), 0.25)

    @property
    def multipliers(self) -> Sequence[int]:
        return range(len(self.start))

    def slacks(self, points: Floats, free: Sequence[int]) -> tuple[Floats, Floats]:
        sections = self.goal.sections_at(points)
        rates = np.concatenate([each.delay_slopes(self.frequencies) for each in sections], axis=1)
        errors, rates = (
            self._shares(self.goal.errors(points, self.frequencies)),
            self._shares(rates),
        )
        slacks, slopes = [1 - errors, 1 + errors], [-rates, rates]
        first = 0
        for section, design in zip(sections, self.goal.sections, strict=True):
            # The sides of the triangle of stability: 1 + c1 + c2, 1 - c1 + c2 and 1 - c2.
            order = section.form.order
            sides = np.array([[1.0, -1, 0], [1, 1, -1]])[:order, : order + 1]
            room = 1 + design.denominator @ sides
            slacks.append((1 + section.denominator @ sides) / room - _LEAST_DAMPING)
            slopes.append(np.zeros((*points.shape, order + 1)))
            slopes[-1][:, first : first + order] = section.form.slopes(section.multipliers) @ sides
            slopes[-1] /= room
            first += order
        return np.concatenate(slacks, axis=1), np.concatenate(slopes, axis=2)[:, free]

    def _shares(self, errors: Floats) -> Floats:
        both = np.concatenate([errors, group_delay_of(errors, self.frequencies)], axis=-1)
        return np.asarray(both[..., : len(self.allowed)] / self.allowed)

    def choices(
        self, variable: int, low: float, high: float, fixed: dict[int, float]
    ) -> list[tuple[float, float]]:
        size = self.precision
        assert size.frac_bits is not None
        values = cheap_values(
            low, high, size.frac_bits, size.max_digits, frozenset(), is_feedback=True
        )
        top = math.ldexp(1, size.bits - 1 - size.frac_bits) if size.bits else math.inf
        return [(value, cost) for value, cost in values if -top <= value < top]


def quantize_multipliers(goal: DelayGoal, size: Precision, effort: str, searches: bool) -> Floats:
    """The nearest values if they will do, unless it `searches` for cheaper ones.

    If nothing keeps the goal, the result is the nearest miss that was found, and may be unstable.
    """
    start = goal.start.tolist()
    if size.is_fixed:
        size = replace(size, frac_bits=min(size.frac_bits_for(start), MAX_FRAC_BITS))
        sizes, searches = [size], False
    else:
        sizes = [replace(size, frac_bits=bits) for bits in range(1, MAX_FRAC_BITS + 1)]
    nearest = (np.array(each.round(start)) for each in sizes)
    found = [next(filter(goal.is_kept, nearest), np.array(sizes[-1].round(start)))]
    if goal.is_kept(found[0]) and not (searches and found[0].any()):
        return found[0]
    frequencies = band_grid(goal.bandwidth, 16 + 3 * len(start))
    aims = goal.aims
    strict = np.r_[
        np.interp(frequencies, [0, goal.bandwidth / 2], aims[:2]),
        [_SHARE * aims.group_delay] * (len(frequencies) // 2),
    ]
    limits = np.r_[goal.low_limit, [goal.limit] * (len(frequencies) - 1)]
    # The aims that go beyond the spec are given up first.
    for relaxation in (None, *_RELAXATIONS):
        say("searching for short multipliers")
        allowed = strict if relaxation is None else limits * relaxation * _NEARLY_ALL
        problem = _Problem(goal=goal, frequencies=frequencies, allowed=allowed, precision=sizes[-1])
        for seed in range(_SEEDS[effort]):
            found += list(cheapest_points(problem, _WIDTHS[effort], seed)[:16])
        if min(map(goal.usage, found)) <= (relaxation or _NEARLY_ALL):
            break
    if kept := list(filter(goal.is_kept, found)):
        return min(kept, key=lambda point: (_cost(point), goal.worst(point).peak))
    return min(found, key=goal.usage)


def _cost(point: Floats) -> float:
    return sum(network_cost([value], is_feedback=True) for value in point.tolist())
