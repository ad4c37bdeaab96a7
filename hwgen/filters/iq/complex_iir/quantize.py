"""The shortest constants and the smallest tables with which a rotated filter meets its goal."""

from functools import cache

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Floats
from hwgen.filters.iq.complex_iir.design import RotatedGoal
from hwgen.filters.iq.lookup import (
    MOST_FRAC_BITS,
    Lookup,
    Phasor,
    frac_bits_for,
    index_bits_for,
    phasor_index_bits,
)
from hwgen.filters.iq.rotated import RotatedFilter, is_stable
from hwgen.fixed.quantizers import binary_point
from hwgen.support.errors import SpecError

_FEW_BANDWIDTHS, _MANY_BANDWIDTHS = 9, 252
_LEAST_LEVEL, _MOST_LEVEL = 2, 24


def quantize_rotated(
    goal: RotatedGoal, precision: Precision
) -> tuple[RotatedFilter, tuple[Check, ...]]:
    """The result is stable at every code. It misses its checks if no size will do."""
    filter = _of_fixed_size(goal, precision) if precision.is_fixed else _searched(goal, precision)
    if not _is_stable(filter) or not filter.scale or not filter.phasor.values.all():
        key = "coefficients" if precision != Precision() else "design.bandwidth"
        cure = "use longer coefficients" if key == "coefficients" else "widen the band"
        raise SpecError(f"rounding leaves the filter unstable or silent; {cure}", key)
    return filter, goal.checks(filter, _MANY_BANDWIDTHS)


def _is_stable(filter: RotatedFilter) -> bool:
    """The phasor is never longer than 1, so it is enough that the real sections are."""
    return all(map(is_stable, filter.sections_at(slice(None))))


def _wanted(goal: RotatedGoal) -> list[Floats]:
    return [each for section in goal.sections for each in section]


def _table(wanted: Floats, tolerance: Floats | float, bits: int, precision: Precision) -> Lookup:
    if len(wanted) == 1:
        wanted = np.array([precision.round_at(float(wanted[0]), bits)])
    return Lookup.through(wanted, index_bits_for(wanted, tolerance), bits)


def _assembled(
    goal: RotatedGoal, tables: list[Lookup], phasor: Phasor, scale: float
) -> RotatedFilter:
    pending = iter(tables)
    sections = tuple(tuple(next(pending) for _ in section) for section in goal.sections)
    return RotatedFilter(sections=sections, phasor=phasor, is_stop=goal.is_stop, scale=scale)


def _of_fixed_size(goal: RotatedGoal, precision: Precision) -> RotatedFilter:
    waves = np.abs([np.cos(np.pi * goal.centres), np.sin(np.pi * goal.centres)])
    # A turn by a multiple of a right angle is only wires, and so is a gain of 1.
    peaks = [float(each.max()) for each in _wanted(goal)] + (
        [goal.scale] if goal.scale != 1 else []
    )
    if waves.min(axis=0).max() > 1e-12:
        peaks.append(float(waves.max()))
    bits = precision.frac_bits_for(peaks)
    if not 0 <= bits <= MOST_FRAC_BITS:
        raise SpecError(
            f"gives {bits} fractional bits; this kind takes 0 to {MOST_FRAC_BITS}", "coefficients"
        )
    tables = [_table(each, 2.0**-bits, bits, precision) for each in _wanted(goal)]
    index_bits = phasor_index_bits(goal.centres, 2.0**-bits)
    phasor = Phasor.at(goal.centres, index_bits, bits, precision.round_at)
    return _assembled(goal, tables, phasor, precision.round_at(goal.scale, bits))


def _searched(goal: RotatedGoal, precision: Precision) -> RotatedFilter:
    """At level k a coefficient is good to about one part in 2**k, and the phasor to that part of
    the poles' distance from the circle. All levels rise together, and then each falls alone."""
    wanted = _wanted(goal)

    @cache
    def table(place: int, level: int) -> Lookup:
        tolerance = wanted[place] * 2.0**-level
        return _table(wanted[place], tolerance, frac_bits_for(tolerance.min()), precision)

    @cache
    def phasor(level: int) -> Phasor:
        return Phasor.within(goal.centres, goal.pole_margin * 2.0**-level, precision.round_at)

    def at(levels: list[int]) -> RotatedFilter:
        tables = [table(place, level) for place, level in enumerate(levels[2:])]
        scale = precision.round_at(goal.scale, binary_point([goal.scale], levels[1] + 1))
        return _assembled(goal, tables, phasor(levels[0]), scale)

    def works(levels: list[int], bandwidths: int = _FEW_BANDWIDTHS) -> bool:
        filter = at(levels)
        return _is_stable(filter) and all(each.met for each in goal.checks(filter, bandwidths))

    levels = [_LEAST_LEVEL] * (2 + len(wanted))
    while not works(levels):
        if levels[0] == _MOST_LEVEL:
            return at(levels)
        levels = [level + 1 for level in levels]
    steps = [levels]
    for place in range(len(levels)):
        while levels[place] > _LEAST_LEVEL:
            lower = [level - (k == place) for k, level in enumerate(levels)]
            if not works(lower):
                break
            steps.append(levels := lower)
    finer = ([level + more for level in steps[0]] for more in range(1, 4))
    tries = [*reversed(steps), *finer]
    return at(next((each for each in tries if works(each, _MANY_BANDWIDTHS)), tries[-1]))
