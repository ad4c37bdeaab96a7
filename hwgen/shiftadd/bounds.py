"""How few adders a set of constants could take."""

from collections.abc import Iterable
from typing import NamedTuple

from hwgen.shiftadd import single
from hwgen.shiftadd.frontier import Frontier
from hwgen.shiftadd.operation import cap_for, least_depth
from hwgen.shiftadd.plan import Plan
from hwgen.shiftadd.work import Work

_TABLE_BITS = 16


class Bound(NamedTuple):
    """No network has fewer `adders`; with a `cap`, none whose values are all below it."""

    adders: int
    cap: int | None = None


def counted_bound(targets: list[int]) -> Bound:
    """From what each target costs alone."""
    bound = Bound(_in_any_order(map(least_depth, targets)))
    bits = targets[-1].bit_length()
    if bits <= (single.TABLE_BITS if len(targets) == 1 else _TABLE_BITS):
        tabled = _in_any_order(single.cost_table(bits)[targets].tolist())
        if tabled > bound.adders:
            return Bound(tabled, cap_for(targets[-1]))
    return bound


def _in_any_order(costs: Iterable[int]) -> int:
    # Of the k + 1 dearest targets, the first built takes its full cost, and the others one each.
    return max(cost + k for k, cost in enumerate(sorted(costs, reverse=True)))


def exhaust(targets: list[int], bound: Bound, stop: int, work: Work) -> tuple[Bound, Plan | None]:
    """Tries every network of `bound` adders, then of one more, up to one less than `stop`.

    Gives the bound that is proved when the work runs out, and a network if one meets it.
    """
    cap = cap_for(targets[-1])
    start = Frontier(targets, cap, cap, work)
    while bound.adders < stop:
        found = _completed(start.copy(), bound.adders - len(targets), set())
        if found or not work:
            return bound, found
        bound = Bound(bound.adders + 1, cap)
    return bound, None


def _completed(frontier: Frontier, extras: int, tried: set[frozenset[int]]) -> Plan | None:
    """A network that makes the missing targets with at most `extras` other values."""
    frontier.add_free_targets()
    if not frontier.missing:
        return frontier.plan
    if not extras:
        return None
    choices = frontier.successors
    if extras == 1:
        # The last extra value is of no use unless a target follows from it.
        choices = set().union(*(keys & choices for keys in frontier.keys().values()))
    for value in sorted(choices.difference(frontier.depth)):
        if not frontier.work:
            break
        if (values := frozenset([value, *frontier.depth])) not in tried:
            tried.add(values)
            larger = frontier.copy()
            larger.add(value)
            if found := _completed(larger, extras - 1, tried):
                return found
    return None
