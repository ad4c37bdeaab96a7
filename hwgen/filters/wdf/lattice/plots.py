"""The plots of a lattice: those of any fixed filter, each stage by itself, and the phase error."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.phase_goal import spaced
from hwgen.filters.wdf.branches import Lattice, LatticeReference
from hwgen.filters.wdf.goal import LatticeGoal
from hwgen.plotting.common import Plot
from hwgen.plotting.curves import in_db
from hwgen.plotting.figures import QUANTIZED, RED, legend_above
from hwgen.plotting.fixed import FixedPlots
from hwgen.plotting.units import FrequencyAxis


def _stages(axes: Axes, lattice: Lattice, axis: FrequencyAxis) -> str:
    grid = lattice.response.grid
    grid, lowest = grid[grid >= axis.low], 0.0
    for number, stage in enumerate(lattice.stages, start=1):
        levels = in_db(replace(lattice, stages=(stage,), scale=1.0).magnitude(grid))
        axes.plot(*axis.points(grid, levels), lw=1, label=f"stage {number}")
        lowest = min(lowest, float(np.percentile(levels, 20)))
    axes.set(ylabel="magnitude (dB)", ylim=(lowest - 25, 3))
    axis.apply(axes)
    legend_above(axes)
    return "The quantized stages, whose product is the filter."


def _phase_error(axes: Axes, lattice: Lattice, goal: LatticeGoal, rate: float | None) -> str:
    delay, offset, _ = goal.line(lattice.lag)
    bands, limit = goal.mask.passbands, goal.phase_error_deg
    assert limit
    axis, reach = FrequencyAxis(rate, bands[0][0], bands[-1][1], False), limit
    for number, band in enumerate(bands):
        f = spaced(goal.mask, band, 400)
        anchors = goal.anchors(f)
        lag = lattice.lag(f) - lattice.lag(anchors)
        errors = np.degrees(np.pi * (f - anchors) * delay + offset - lag)
        (line,) = axes.plot(*axis.points(f, errors), **QUANTIZED)
        line.set_label(("_" if number else "") + "quantized")
        reach = max(reach, abs(errors).max())
    axes.axhline(limit, color=RED, lw=1, label="limit")
    axes.axhline(-limit, color=RED, lw=1)
    axes.set(ylabel="phase error (degrees)", ylim=(-1.2 * reach, 1.2 * reach))
    axis.apply(axes)
    legend_above(axes)
    return f"In the passband, against a pure delay of {delay:.4g} samples."


def plots(core: Compiled) -> list[Plot]:
    fixed, reference, goal = FixedPlots(core), core.realisation.reference, core.spec.design.goal()
    assert isinstance(reference, LatticeReference)
    lattice, found = reference.lattice, fixed.plots()
    place = 1 + len(fixed.passbands)
    if len(lattice.stages) > 1:
        found.insert(place, Plot("Stages", partial(_stages, lattice=lattice, axis=fixed.whole)))
    if goal and goal.phase_error_deg:
        draw = partial(_phase_error, lattice=lattice, goal=goal, rate=fixed.rate)
        found.insert(place, Plot("Phase error", draw))
    return found
