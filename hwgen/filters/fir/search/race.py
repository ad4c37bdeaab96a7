"""A race between settings: all get a narrow beam, and the best get wider and wider ones."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hwgen.dsp.quantize.precision import Precision
from hwgen.filters.fir.search.beam import Beam, Setting, is_compiled
from hwgen.filters.fir.search.effort import Effort, dive_work
from hwgen.filters.fir.search.goal import Goal
from hwgen.filters.fir.search.region import CLOSE, DENSE, SPARSE
from hwgen.filters.fir.search.settings import promising_settings
from hwgen.support.progress import say

_WIDENING, _THINNING = 4, 2.2
_FIRST_FIELD = 12
# Laps that may pass without saving an adder.
_PATIENCE = 3
_LEAVES_CHECKED, _LEAVES_KEPT = 512, 12
# A wide beam finds the filters that bulge between the frequencies of a sparse grid.
_WIDE = 200

Taps = tuple[float, ...]


@dataclass(eq=False)
class _Runner:
    setting: Setting
    adders: float = math.inf


def race(goal: Goal, precision: Precision, effort: Effort, is_pipelined: bool) -> dict[Taps, float]:
    """Filters that meet the goal on a dense grid, each with an estimate of its adders."""
    if not is_compiled():
        say("loading the tap search; the first build compiles it, which takes several seconds")
    beam, size = Beam(), 1 if goal.is_symmetric else 2
    effort = replace(effort, work=size * effort.work)
    settings = promising_settings(goal, precision, is_pipelined, beam, effort.work / 4)
    field = list(map(_Runner, settings))
    if not field:
        return {}
    affordable = effort.work / effort.rounds / _FIRST_FIELD
    affordable /= dive_work(size * goal.lengths[0], size * SPARSE)
    width = int(min(max(affordable, 1), effort.first_width))
    found: dict[Taps, float] = {}
    records: list[float] = []
    for lap in range(effort.rounds):
        share = beam.work + (effort.work - beam.work) / (effort.rounds - lap)
        density, ran = CLOSE if width > _WIDE else SPARSE, 0
        for runner in field:
            length = runner.setting.region.length
            # The leader may overrun the lap's share, and so may any while nothing is found.
            limit = share if ran and found else effort.work
            if beam.work + width * dive_work(size * length, size * density) > limit:
                break
            best = f"; the best so far has about {min(found.values()):.0f} adders" if found else ""
            say(f"searching {length} taps, pass {lap + 1} of {effort.rounds}{best}")
            setting = runner.setting.on(goal.region(length, density))
            leaves = _run(goal, beam, setting, width, outside_in=lap % 2 == 1)
            found.update(leaves)
            if leaves:
                # The runners-up tell luck from a setting that is rich in cheap filters.
                adders = list(leaves.values())
                runner.adders = min(runner.adders, 0.7 * adders[0] + 0.3 * adders[-1])
            ran += 1
        field = sorted(field[: max(ran, 1)], key=lambda runner: runner.adders)
        field = field[: max(math.ceil(len(field) / _THINNING), 3)]
        width *= _WIDENING
        records.append(min(found.values(), default=math.inf))
        if found and lap >= _PATIENCE and records[lap] > records[lap - _PATIENCE] - 0.5:
            break
    return found


def _run(
    goal: Goal, beam: Beam, setting: Setting, width: int, outside_in: bool
) -> dict[Taps, float]:
    # A wider beam can afford to lose more of its members to the hope of a saving.
    thrift = 1 + 0.2 * math.log(width)
    halves, adders = beam.search(setting, width, thrift, outside_in)
    if not len(halves):
        return {}
    values = np.ldexp(halves[:_LEAVES_CHECKED].astype(float), -setting.frac_bits)
    dense = goal.region(setting.region.length, DENSE)
    beam.work += dense.basis.size * 0.02 + len(values) * len(dense.basis) * 0.03
    leaves = {}
    for index in np.flatnonzero(dense.holds(values, goal.level_range))[:_LEAVES_KEPT]:
        taps = dense.whole(values[index])
        if taps.any():
            leaves[tuple((taps if goal.keeps_length else np.trim_zeros(taps)).tolist())] = float(
                adders[index]
            )
    return leaves
