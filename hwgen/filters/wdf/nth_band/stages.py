"""All the stages of an Nth-band filter, each designed and quantized behind those before it."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from hwgen.dsp.quantize.multiplier_cost import network_cost
from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Floats
from hwgen.filters.wdf.nth_band.design import Fitted, Task, fitted_stages
from hwgen.filters.wdf.nth_band.plan import most_sections, stage_edges
from hwgen.filters.wdf.nth_band.quantize import StageProblem, cheapest_poles, cost_of, rounded
from hwgen.filters.wdf.nth_band.response import Stage, as_lists, from_lists
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, to_bits
from hwgen.support.cache import remembered
from hwgen.support.errors import SpecError

LEAST_ROOM = 0.995
"""The share of the limit that a design may use, and still be quantized."""
_MISS_GROWTH = 1.05  # what quantizing may add to a design that misses
_ORDERS_TRIED = 3
_REGISTER_COST = 1  # in adders
_LEAST_SECTION_COST = 5  # in adders: an adaptor, its register and a short multiplier
_SPARE_SCALE_BITS = 3


class Stages(NamedTuple):
    ideal: list[Stage]
    quantized: list[Stage]


def designed_stages(
    factors: Sequence[int],
    sections: Sequence[int] | None,
    passband: float,
    limit: float,
    precision: Precision,
    effort: str | None,
) -> Stages:
    """No alias exceeds `limit`, unless the `sections` or the `precision` make that impossible."""

    def search() -> Any:
        found = Stages([], [])
        for index, (factor, edge) in enumerate(stage_edges(factors, passband)):
            task = Task(factor, edge, tuple(found.quantized))
            if sections is None:
                pair = _cheapest(task, limit, precision, effort)
            else:
                pair = _of_size(task, sections[index], limit, precision, effort)
            for stages, poles in zip(found, pair, strict=True):
                stages.append(Stage.dealt(factor, poles))
        return list(map(as_lists, found))

    inputs = [factors, sections, passband, limit, asdict(precision), effort]
    return Stages(*map(from_lists, remembered("nth_band", inputs, search)))


def _cheapest(
    task: Task, limit: float, precision: Precision, effort: str | None
) -> tuple[Floats, Floats]:
    """The fewest sections, or more where the room that they give saves more than they cost."""
    tried: list[Fitted] = []
    best, least = None, math.inf
    for fit in fitted_stages(task, most_sections(task.factor)):
        if fit.peak >= LEAST_ROOM * limit:
            continue
        if len(tried) == _ORDERS_TRIED or _LEAST_SECTION_COST * len(fit.poles) >= least:
            break
        tried.append(fit)
        poles = cheapest_poles(task, fit.poles, limit, precision, effort)
        if poles is not None and (cost := cost_of(poles) + _REGISTER_COST * len(poles)) < least:
            best, least = (fit.poles, poles), cost
    if best:
        return best
    pairs = ((fit.poles, rounded(fit.poles, precision)) for fit in tried)
    return min(pairs, key=lambda pair: _peak(task, *pair))


def _of_size(
    task: Task, count: int, limit: float, precision: Precision, effort: str | None
) -> tuple[Floats, Floats]:
    *_, fit = fitted_stages(task, count)
    if len(fit.poles) < count:
        raise SpecError(
            f"{count} sections are beyond the accuracy of the design; use at most {len(fit.poles)}",
            "design.sections",
        )
    if fit.peak >= LEAST_ROOM * limit:
        limit = limit if fit.peak < 0.999 * limit else _MISS_GROWTH * fit.peak
    poles = cheapest_poles(task, fit.poles, limit, precision, effort)
    return fit.poles, rounded(fit.poles, precision) if poles is None else poles


def _peak(task: Task, ideal: Floats, poles: Floats) -> float:
    return StageProblem(task, ideal, 1.0, Precision(), per_lobe=32).usage(poles)


def cheapest_scale(wanted: float, tolerance: float) -> float:
    """A constant within a relative `tolerance` of `wanted`, or as near as a word can be."""
    words = [to_bits([wanted], bits)[0] for bits in range(2, MAX_COEFFICIENT_BITS + 1)]
    near = [word for word in words if abs(word / wanted - 1) <= tolerance] or words[-1:]
    return min(near[: 1 + _SPARE_SCALE_BITS], key=lambda s: network_cost([s], is_feedback=False))
