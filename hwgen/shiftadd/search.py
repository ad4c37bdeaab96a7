"""The fewest adders for a set of constants."""

import operator
from collections.abc import Iterable

from hwgen.fixed.digits import odd_part
from hwgen.shiftadd import plan, single
from hwgen.shiftadd.network import AdderGraph, csd_graph


def adder_graph(
    constants: Iterable[int],
    *,
    max_depth: int | None = None,
    effort: str = "normal",
    pipelined_bits: int | None = None,
    carry_save: str | None = None,
) -> AdderGraph:
    wanted = tuple(map(operator.index, constants))
    targets = sorted({odd_part(constant) for constant in wanted} - {0, 1})
    if max_depth is not None or len(targets) > 30 or max(targets, default=0) >> 16:
        return csd_graph(wanted)
    values = [value for target in targets for value in single.best_values(target)]
    return AdderGraph(wanted, plan.wired(plan.shallowest(values, targets)))
