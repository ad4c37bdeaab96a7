"""How to split a low-pass that changes rate into stages, and where half-band filters serve.

Stages are listed from the highest rate down. All but the last need only keep what would fold
into the band below the stopband's edge, so their transition bands are wide.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from hwgen.dsp.linear_phase import deviations, length_times_width, narrowest_transition
from hwgen.dsp.mask import Mask

# A stage's counter and rounding cost about as much as this many taps.
_TAPS_A_STAGE = 3


class StagePlan(NamedTuple):
    factor: int
    mask: Mask
    """In fractions of the stage's own higher Nyquist."""
    is_half_band: bool

    @property
    def length(self) -> float:
        """An estimate."""
        mask = half_band_mask(self.mask) if self.is_half_band else self.mask
        assert mask
        return 1 + length_times_width(*deviations(mask)) / narrowest_transition(mask)

    @property
    def cost(self) -> float:
        """About the taps that are not zero."""
        return _TAPS_A_STAGE + (self.length / 2 + 1.5 if self.is_half_band else self.length)


def half_band_mask(mask: Mask) -> Mask | None:
    """The loosest mask within a low-pass `mask` that is symmetric about half of Nyquist."""
    (start, edge), stop = mask.passbands[0], mask.stopbands[0][0]
    if start or len(mask.passbands) > 1 or not edge < 0.5 < stop:
        return None
    edge, deviation = max(edge, 1 - stop), min(mask.centred_deviation, mask.stopband_deviation)
    return Mask(
        passbands=((0.0, edge),),
        stopbands=((1 - edge, 1.0),),
        passband_deviation=deviation,
        stopband_deviation=deviation,
        gain=mask.gain or 1.0,
    )


def stage_plan(factor: int, mask: Mask, half_band: bool | None) -> StagePlan | None:
    """With no wish either way, a half-band filter where it is the cheaper. None if the wish for
    one cannot be met."""
    plain, half = (StagePlan(factor, mask, each) for each in (False, True))
    if half_band_mask(mask) is None or factor > 2:
        return None if half_band else plain
    if half_band is None:
        return half if factor == 2 and half.cost <= plain.cost else plain
    return half if half_band else plain


def split(mask: Mask, factors: tuple[int, ...], half_band: bool | None) -> list[StagePlan] | None:
    """Masks whose product lies within the low-pass `mask`. None if there are none."""
    edge, stop = mask.passbands[0][1], mask.stopbands[0][0]
    # The deviations multiply, and the other stages can lift each one's stopband.
    allowed = math.log1p(mask.centred_deviation)
    leak = mask.stopband_deviation / (1 + mask.centred_deviation)
    plans, stride = [], 1
    for number, factor in enumerate(factors, 1):
        is_last = number == len(factors)
        start = stop * stride if is_last else 2 / factor - stop * stride
        if not edge * stride < start < 1:
            return None
        own = Mask(
            passbands=((0.0, edge * stride),),
            stopbands=((start, 1.0),),
            passband_deviation=math.expm1(allowed / len(factors)),
            stopband_deviation=leak,
            gain=mask.gain if is_last else 1.0,
        )
        if not (plan := stage_plan(factor, own, half_band)):
            return None
        plans.append(plan)
        stride *= factor
    # A half-band filter's passband is as flat as its stopband is deep; the others get the rest.
    halves = sum(plan.is_half_band for plan in plans)
    spare = allowed - halves * min(math.log1p(leak), allowed / len(plans))
    deviation = math.expm1(spare / max(len(plans) - halves, 1))
    return [
        plan
        if plan.is_half_band
        else plan._replace(mask=replace(plan.mask, passband_deviation=deviation))
        for plan in plans
    ]


def cheapest_split(mask: Mask, factor: int, half_band: bool | None) -> list[StagePlan] | None:
    """Among those of two stages or more, by estimate."""
    splits = (split(mask, each, half_band) for each in _factorings(factor) if len(each) > 1)
    return min(filter(None, splits), key=cost_of, default=None)


def cost_of(plans: list[StagePlan]) -> float:
    return sum(plan.cost for plan in plans)


def _factorings(number: int) -> Iterator[tuple[int, ...]]:
    yield (number,)
    for first in range(2, number // 2 + 1):
        if number % first == 0:
            yield from ((first, *rest) for rest in _factorings(number // first))
