"""A network while it is being searched for: which two values make each value."""

from collections.abc import Iterable

from hwgen.fixed.digits import odd_part, trailing_zeros
from hwgen.shiftadd.network import Adder, Operand
from hwgen.shiftadd.operation import cap_for, sums
from hwgen.support.walks import topological_order

Plan = dict[int, tuple[int, int]]
"""The operands of each value. A value comes after its operands; 1 is the input."""


def pruned(plan: Plan, targets: Iterable[int]) -> Plan:
    """Only the adders that the targets need, in order. `plan` may be in any order."""
    order = topological_order(sorted(targets), lambda value: () if value == 1 else plan[value])
    return {value: plan[value] for value in order if value != 1}


def depths(plan: Plan) -> dict[int, int]:
    found = {1: 0}
    for value, (u, v) in plan.items():
        found[value] = 1 + max(found[u], found[v])
    return found


def depth(plan: Plan) -> int:
    return max(depths(plan).values())


def rank(plan: Plan) -> tuple[int, int, int, int]:
    """Less is better: the adders, then the depth, then the size of the values."""
    return len(plan), depth(plan), sum(value.bit_length() for value in plan), sum(plan)


def shallowest(values: Iterable[int], targets: Iterable[int]) -> Plan:
    """Wires `values` so that each has its least depth. They must be able to make the targets."""
    return pruned(reachable(values), targets)


def reachable(values: Iterable[int]) -> Plan:
    """Those of `values` that can be made from the input and each other, level by level."""
    plan: Plan = {}
    waiting, made, newest = sorted(set(values) - {1}), {1}, [1]
    cap = cap_for(max(waiting, default=1))
    while waiting and newest:
        level: Plan = {}
        for value in waiting:
            for u in newest:
                if partners := made.intersection(sums(value, u, cap)):
                    level[value] = u, min(partners)
                    break
        plan |= level
        newest = list(level)
        made.update(level)
        waiting = [value for value in waiting if value not in level]
    return plan


def wired(plan: Plan) -> tuple[Adder, ...]:
    """The adders of a plan, with their shifts and signs."""
    nodes = {value: node for node, value in enumerate([1, *plan])}
    return tuple(_adder(value, u, v, nodes) for value, (u, v) in plan.items())


def _adder(value: int, u: int, v: int, nodes: dict[int, int]) -> Adder:
    for shifted, plain in ((u, v), (v, u)):
        for sign in (1, -1):
            rest = value - sign * plain
            if odd_part(rest) == shifted:
                left = Operand(nodes[shifted], trailing_zeros(rest), 1 if rest > 0 else -1)
                return Adder(value, left, Operand(nodes[plain], 0, sign))
    u, v = max(u, v), min(u, v)
    sign = 1 if odd_part(u + v) == value else -1
    shift = -trailing_zeros(u + sign * v)
    return Adder(value, Operand(nodes[u], shift, 1), Operand(nodes[v], shift, sign))
