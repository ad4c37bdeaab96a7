"""The fewest adders for a set of constants: checks the request and chooses the search."""

import operator
from collections.abc import Iterable
from typing import Any, SupportsIndex

from hwgen.fixed.digits import odd_part
from hwgen.shiftadd import single
from hwgen.shiftadd.bounds import Bound, counted_bound
from hwgen.shiftadd.carry_save import CarrySaveGraph, carry_save_graph
from hwgen.shiftadd.multiple import EFFORTS, Search
from hwgen.shiftadd.network import AdderGraph
from hwgen.shiftadd.operation import least_depth
from hwgen.shiftadd.pipelined import cheapest_pipeline
from hwgen.shiftadd.plan import Plan, depth, shallowest, wired
from hwgen.support.cache import remembered

CARRY_SAVE_INPUTS = ("plain", "redundant")


def adder_graph(
    constants: Iterable[SupportsIndex],
    *,
    max_depth: int | None = None,
    effort: str = "normal",
    pipelined_bits: int | None = None,
    carry_save: str | None = None,
) -> AdderGraph:
    """A network that multiplies one input by the odd part of each constant, with few adders.

    `max_depth` limits the adders in series. `effort` is "fast", "normal" or "max". With
    `pipelined_bits`, the input's width, the cost is the bits of the adders and registers of a
    fully pipelined network. With `carry_save`, the input's form ("plain" or "redundant"), the cost
    is carry-save adders. The same arguments always give the same network.

    >>> len(hwgen.adder_graph([7, 45]).adders)
    3
    """
    wanted = tuple(_integer("a constant", constant) for constant in constants)
    if effort not in EFFORTS:
        raise ValueError(f"effort is one of {', '.join(EFFORTS)}, not {effort!r}")
    if carry_save is not None:
        if carry_save not in CARRY_SAVE_INPUTS:
            raise ValueError(f"carry_save is 'plain' or 'redundant', not {carry_save!r}")
        if max_depth is not None or pipelined_bits is not None:
            raise ValueError("a carry-save search takes no depth limit and no pipelined width")
        if carry_save == "plain":
            return carry_save_graph(wanted)
        # Every adder then costs two rows, so the fewest adders are best.
        best = adder_graph(wanted)
        return CarrySaveGraph(
            wanted, best.adders, True, lower_bound=2 * best.lower_bound, bound_cap=best.bound_cap
        )
    if pipelined_bits is not None:
        pipelined_bits = _integer("the input's width", pipelined_bits)
        if pipelined_bits < 1:
            raise ValueError(f"the input's width is at least 1 bit, not {pipelined_bits}")

    outputs = sorted({odd_part(constant) for constant in wanted} - {0})
    limit = _depth_limit(outputs, max_depth)
    if not outputs or outputs == [1]:
        return AdderGraph(wanted, ())
    plan, bound = _best(outputs, limit, effort, pipelined_bits)
    # A network with values beyond the cap can be under a bound that assumes the cap.
    least = min(bound.adders, len(plan))
    graph = AdderGraph(wanted, wired(plan), lower_bound=least, bound_cap=bound.cap)
    if graph.depth > limit:
        raise AssertionError(f"the search gave depth {graph.depth} for a limit of {limit}")
    return graph


def _integer(what: str, value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(f"{what} must be an integer, not {value!r}") from None


def _depth_limit(outputs: list[int], max_depth: int | None) -> int:
    """The limit to search with. Where none is given, it is more than a network can reach."""
    if max_depth is None:
        return (len(outputs) + 1) * (max(outputs, default=1).bit_length() + 8)
    limit = _integer("the depth limit", max_depth)
    deepest = max(outputs, key=least_depth, default=1)
    if limit < (least := least_depth(deepest)):
        raise ValueError(f"no network has depth {limit}: the least is {least}, for {deepest}")
    return limit


def _best(outputs: list[int], limit: int, effort: str, bits: int | None) -> tuple[Plan, Bound]:
    targets = [value for value in outputs if value != 1]
    if len(targets) == 1 and bits is None and targets[0].bit_length() <= single.TABLE_BITS:
        plan = shallowest(single.best_values(targets[0]), targets)
        if depth(plan) <= limit:
            return plan, counted_bound(targets)
    search = Search(targets, EFFORTS[effort])

    def run() -> tuple[list[tuple[int, int, int]], Bound]:
        if bits is not None:
            plan = cheapest_pipeline(search, outputs, bits, limit)
        else:
            plan = search.improved(search.first(limit), limit)
        return [(value, u, v) for value, (u, v) in plan.items()], search.bound

    if effort == "fast":
        steps, bound = run()
    else:
        steps, bound = remembered("adders", [outputs, limit, effort, bits], run)
    return {value: (u, v) for value, u, v in steps}, Bound(*bound)
