"""The lengths, binary points and gains that are worth a search."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hwgen.dsp.quantize.precision import Precision
from hwgen.filters.fir.search.beam import ANY_DEPTH, Beam, Setting
from hwgen.filters.fir.search.goal import Goal
from hwgen.filters.fir.search.region import SPARSE
from hwgen.filters.fir.search.volume import EMPTY
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS

# The log of the number of filters that meet the spec, for each tap of the half. With fewer there
# is no choice; with more the words are longer than they need be, and their adders dearer.
_LEAST_ROOM, _USUAL_ROOM, _MOST_ROOM = -0.15, 0.7, 1.7
# Few values have few digits, and short filters can afford a wider look.
_ROOM_FOR_DIGITS, _SPARE_ROOM = 1.5, 8
# Doubles no longer resolve single codes in the ill-conditioned systems beyond this.
_LARGEST_SCALE = 2.0**40
# Two stages make four digits, which too few of the values of longer words have.
_LARGEST_SHALLOW_SCALE = 2.0**17


def promising_settings(
    goal: Goal, precision: Precision, is_pipelined: bool, beam: Beam, work: float
) -> list[Setting]:
    """The likeliest first. No further length is looked at once the beam has done `work`."""
    ranked: list[tuple[float, Setting]] = []
    for length in goal.lengths:
        if ranked and beam.work > work:
            break
        excess = length / goal.lengths[0] - 1
        for room, setting in _settings_of_length(goal, length, precision, beam):
            usual = _USUAL_ROOM + (_ROOM_FOR_DIGITS / 2 if precision.max_digits else 0)
            # A long filter gets a narrow beam, which needs more room to get through.
            rank = abs(room - usual - length / 600) + 4 * abs(excess - 0.03)
            ranked += [(rank, replace(setting, stages=n)) for n in _stages(setting, is_pipelined)]
    return [setting for _, setting in sorted(ranked, key=lambda pair: round(pair[0], 6))]


def _stages(setting: Setting, is_pipelined: bool) -> tuple[int, ...]:
    """A pipelined block spends adders to save a stage, so the search must know the stages."""
    if not is_pipelined:
        return (ANY_DEPTH,)
    if setting.max_digits is not None and setting.max_digits <= 4:
        return (2,)
    return (2, 3) if setting.scale < _LARGEST_SHALLOW_SCALE else (3,)


def _settings_of_length(
    goal: Goal, length: int, precision: Precision, beam: Beam
) -> Iterator[tuple[float, Setting]]:
    region = goal.region(length, SPARSE)
    taps = len(region.copies)
    most = _MOST_ROOM + _SPARE_ROOM / taps + (_ROOM_FOR_DIGITS if precision.max_digits else 0)
    for levels in goal.levels:
        finest = (region.width * levels[0] + region.fixed_width).min()
        probe = 2 - math.floor(math.log2(finest))
        if math.ldexp(levels[1] * np.abs(region.centre).max(), probe) > _LARGEST_SCALE:
            continue
        log_count, peak = beam.survey(Setting(region, probe, levels, 1 << 60, None))
        if log_count <= EMPTY / 2:
            continue
        # One more bit doubles the choice for every tap.
        rooms = {probe + more: log_count / taps + more * math.log(2) for more in range(-24, 12)}
        usable = []
        for frac_bits, room in rooms.items():
            largest = _largest_code(precision, frac_bits)
            # The search can squeeze the largest tap a little, but not far.
            if room >= _LEAST_ROOM - 2 / taps and math.ldexp(peak, frac_bits) < 1.1 * largest:
                usable.append(
                    (room, Setting(region, frac_bits, levels, largest, precision.max_digits))
                )
        yield from (pair for pair in usable if pair[0] <= most)


def _largest_code(precision: Precision, frac_bits: int) -> int:
    """The largest code of `frac_bits` that fits the user's word; 0 if none does."""
    bits = precision.bits or MAX_COEFFICIENT_BITS
    if precision.frac_bits is not None:
        if frac_bits > precision.frac_bits:
            return 0
        bits -= precision.frac_bits - frac_bits
    return (1 << max(bits - 1, 0)) - 1
