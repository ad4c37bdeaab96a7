"""Networks with a register after every adder and all outputs at one stage, costed in bits.

The search is of the RPAG kind (Kumm and others, 2012). It works back from the outputs, and gives
each stage a cheap set of values that the stage before must hold.
"""

from collections import defaultdict
from random import Random

from hwgen.fixed.digits import csd, digit_count, odd_part
from hwgen.shiftadd.multiple import Search
from hwgen.shiftadd.network import AdderGraph
from hwgen.shiftadd.operation import cofactors, sums
from hwgen.shiftadd.plan import Plan, depth, depths, pruned, rank
from hwgen.shiftadd.work import Work

_MOST_TARGETS = 150
_MOST_BITS = 32


def pipelined_bits_of(graph: AdderGraph, input_bits: int) -> int:
    """The `pipelined_cost` of a network in which no value is made twice."""
    values = [1, *graph.fundamentals]
    plan = {value: (values[left.node], values[right.node]) for value, left, right in graph.adders}
    return pipelined_cost(plan, [odd_part(constant) for constant in graph.constants], input_bits)


def pipelined_cost(plan: Plan, outputs: list[int], input_bits: int) -> int:
    """The bits of all adders and bare registers. An adder's own register is free."""
    born, stages = depths(plan), depth(plan)
    readers: dict[int, list[int]] = {value: [] for value in born}
    for value, operands in plan.items():
        for operand in operands:
            readers[operand].append(value)
    held = set(outputs)

    def last(value: int) -> int:
        return stages if value in held else max((born[r] - 1 for r in readers[value]), default=0)

    def bits(value: int) -> int:
        return _width(value, input_bits) * (last(value) - born[value] + (value != 1))

    # An adder moves later while that saves more registers after it than it adds before it.
    for value in reversed(plan):
        latest = min((born[reader] - 1 for reader in readers[value]), default=stages)
        costs = []
        for stage in range(born[value], latest + 1):
            born[value] = stage
            costs.append((sum(map(bits, {value, *plan[value]})), -stage))
        born[value] = -min(costs)[1]
    return sum(map(bits, born))


def cheapest_pipeline(search: Search, outputs: list[int], input_bits: int, limit: int) -> Plan:
    """`outputs` is the targets, and 1 if the input is wanted at the last stage too."""
    targets = search.targets
    limits = range(search.least_depth, min(search.least_depth + 1, limit) + 1)

    def cost(plan: Plan) -> tuple[int, ...]:
        return pipelined_cost(plan, outputs, input_bits), *rank(plan)

    plans = []
    for stages in limits:
        first = search.first(stages)
        plans += [first, search.rebuilt(first, stages, Work(search.budget(first) // 4))]
    best = min(plans, key=cost)
    if len(targets) <= _MOST_TARGETS and targets[-1].bit_length() <= _MOST_BITS:
        work, chance = Work(search.budget(best) + 1), Random(0)
        least, blur = cost(best), 0.0
        while work:
            stages = limits[-1] if blur and chance.random() < 0.25 else limits[0]
            plan = pruned(
                _staged(outputs, stages, search.cap, input_bits, work, chance, blur), targets
            )
            work.spend(5 * len(plan))
            if (total := cost(plan)) < least:
                least, best = total, plan
            blur = 0.05 + chance.random()
    return best


def _width(value: int, input_bits: int) -> int:
    return input_bits + (value - 1).bit_length()


def _staged(
    outputs: list[int], stages: int, cap: int, bits: int, work: Work, chance: Random, blur: float
) -> Plan:
    plan: Plan = {}
    wanted = set(outputs)
    for stage in range(stages, 0, -1):
        before = _StageBefore(wanted, 1 << stage - 1, cap, work)
        while before.missing:
            choices = before.singles() or before.pairs()
            gains = {
                choice: served / sum(_width(value, bits) for value in choice)
                for choice, served in sorted(choices.items())
            }
            work.spend(len(gains) // 4)
            for value in max(gains, key=lambda c: gains[c] * (1 + blur * chance.random())):
                before.hold(value)
        # A value made at two stages keeps its earlier adder, and waits in registers.
        plan |= before.adders
        wanted = before.held
    return plan


class _StageBefore:
    """The values, of at most `digits` signed digits, from which a stage's `wanted` are made."""

    def __init__(self, wanted: set[int], digits: int, cap: int, work: Work) -> None:
        self.digits, self.cap, self.work = digits, cap, work
        self.held: set[int] = set()
        self.adders: Plan = {}
        # For each missing value: what would supply it, and the partner in that adder.
        self.missing = {
            value: {key: key for key in (value, *cofactors(value)) if self._fits(key)}
            for value in sorted(wanted)
        }

    def hold(self, new: int) -> None:
        self.held.add(new)
        self.adders.pop(new, None)
        for value, keys in list(self.missing.items()):
            if new in keys:
                del self.missing[value]
                if value != new:
                    self.adders[value] = new, keys[new]
            else:
                keys.update((key, new) for key in sums(value, new, self.cap) if self._fits(key))
        self.work.spend(3 * len(self.missing) + 1)

    def singles(self) -> dict[tuple[int, ...], int]:
        served: dict[tuple[int, ...], int] = defaultdict(int)
        for keys in self.missing.values():
            for key in keys:
                served[key,] += 1
        self.work.spend(sum(served.values()) // 10)
        return served

    def pairs(self) -> dict[tuple[int, ...], int]:
        """Ways to part each value's signed digits in two: a run of them, and the others."""
        served: dict[tuple[int, ...], int] = defaultdict(int)
        for value in self.missing:
            terms = [digit << place for place, digit in enumerate(csd(value)) if digit]
            runs = {sum(terms[i:j]) for j in range(len(terms)) for i in range(j)}
            for pair in {tuple(sorted((odd_part(run), odd_part(value - run)))) for run in runs}:
                if all(map(self._fits, pair)):
                    served[pair] += 1
            self.work.spend(len(runs))
        return served

    def _fits(self, value: int) -> bool:
        return digit_count(value) <= self.digits
