"""The fewest adders for several constants: build a network, then rebuild parts of it at random."""

from dataclasses import dataclass
from random import Random

from hwgen.fixed.digits import digit_count
from hwgen.shiftadd import voting
from hwgen.shiftadd.bounds import counted_bound, exhaust
from hwgen.shiftadd.operation import cap_for, least_depth, sums
from hwgen.shiftadd.peeling import Peeler
from hwgen.shiftadd.plan import Plan, depth, depths, pruned, rank, reachable, shallowest
from hwgen.shiftadd.work import Work


@dataclass(frozen=True)
class Effort:
    work: int
    """Times the square of the adders, so that the many small sets of a build stay quick."""
    most_work: int
    voting_size: int
    """The largest product of constants and bits for the forward search, whose time is cubic."""
    extras: int
    beam: int
    pool: int


EFFORTS = {
    "fast": Effort(0, 0, 500, 0, 4, 128),
    "normal": Effort(400, 160_000, 6000, 2, 24, 1024),
    "max": Effort(80_000, 4_000_000, 12_000, 4, 96, 4096),
}

_VOTING_BITS = 24
_REWIRED_ADDERS = 600
_FLATTENED_ADDERS = 100
_THINNED_ADDERS = 30
_BEAM_CANDIDATES = 3000


class Search:
    """For distinct odd `targets` above 1, in ascending order."""

    def __init__(self, targets: list[int], effort: Effort) -> None:
        self.targets, self.effort = targets, effort
        self.cap = cap_for(targets[-1])
        self.least_depth = max(map(least_depth, targets))
        self.bound = counted_bound(targets)
        self._chance = Random(0)
        bits = targets[-1].bit_length()
        self._votes = (
            len(targets) > 1 and bits <= _VOTING_BITS and len(targets) * bits <= effort.voting_size
        )

    def first(self, limit: int) -> Plan:
        """One pass, with nothing left to chance. Peeling alone is never worse than CSD."""
        plan = self._completed({}, limit, Work(0), None)
        if len(plan) > sum(digit_count(target) - 1 for target in self.targets):
            plan = pruned(self._peeled({}, self.targets, limit, Work(0)), self.targets)
        return self._thinned(plan, limit)

    def budget(self, plan: Plan) -> int:
        # A lone constant shares nothing, so it gains only from tries with other small values.
        scale = 3 if len(self.targets) == 1 else 1
        return min(scale * self.effort.work * len(plan) ** 2, self.effort.most_work)

    def improved(self, plan: Plan, limit: int) -> Plan:
        """The best network found from `plan`. It raises `bound` as far as it can prove."""
        budget = self.budget(plan)
        if not budget or len(plan) > _REWIRED_ADDERS:
            return plan
        plan = self.rebuilt(plan, limit, Work(budget // 4))
        if self._votes:
            # The exhaustive search grows some hundredfold with each value that is no target.
            stop = min(len(plan), len(self.targets) + self.effort.extras + 1)
            work = Work(min(2 * budget, self.effort.most_work // 2))
            self.bound, found = exhaust(self.targets, self.bound, stop, work)
            if found and depth(exact := shallowest(found, self.targets)) <= limit:
                plan = exact
        plan = self.rebuilt(plan, limit, Work(budget // 2))
        while depth(plan) > self.least_depth and len(plan) <= _FLATTENED_ADDERS:
            lower = depth(plan) - 1
            work = Work(budget // 8)
            other = self.rebuilt(self.first(lower), lower, work, enough=len(plan))
            if len(other) > len(plan):
                break
            plan = other
        return plan

    def rebuilt(self, plan: Plan, limit: int, work: Work, enough: int = 0) -> Plan:
        """Keeps a random part and completes it, again and again. An equal count is a step too."""
        best = current = plan
        while work and len(best) > max(self.bound.adders, enough):
            other = self._completed(self._part(current, limit), limit, work, self._chance)
            if len(other) <= len(current) + 1:
                other = self._thinned(other, limit, work)
            if len(other) <= len(current):
                current = other
                best = min(best, other, key=rank)
        return best

    def _part(self, plan: Plan, limit: int) -> Plan:
        """Some of the network, and at times a new small value that the rest may share."""
        chance = self._chance
        share = chance.random() if self._votes else 0.9 * chance.random() ** 0.5
        if len(self.targets) < 4 or chance.random() < 0.5:
            levels = depths(plan)
            roots = sorted(plan, key=levels.__getitem__)[: int(share**2 * len(plan))]
        else:
            roots = [target for target in self.targets if chance.random() < share]
        part = pruned(plan, roots)
        if chance.random() < (0.4 if self._votes else 0.8):
            inputs = [value for value, level in depths(part).items() if level + 1 < limit] or [1]
            u, v = (sorted(inputs)[int(chance.random() ** 2 * len(inputs))] for _ in range(2))
            choices = sorted(set(sums(u, v, self.cap)) - {1, *part})
            if choices:
                part[choices[int(chance.random() ** 2 * len(choices))]] = u, v
        return part

    def _completed(self, start: Plan, limit: int, work: Work, chance: Random | None) -> Plan:
        work.spend(20 + 2 * len(self.targets))
        plan = start
        if self._votes:
            plan = voting.grown(plan, self.targets, self.cap, limit, work, chance)
        if missing := [target for target in self.targets if target not in plan]:
            if chance:
                missing.sort(key=lambda _: chance.random())
            plan = self._peeled(plan, missing, limit, work)
        return pruned(plan, self.targets)

    def _peeled(self, start: Plan, missing: list[int], limit: int, work: Work) -> Plan:
        # Many constants give each other enough to choose from, and need no wide beam.
        beam = max(2, min(self.effort.beam, _BEAM_CANDIDATES // len(self.targets)))
        peeler = Peeler(start, beam, self.effort.pool, work, len(self.targets))
        for target in missing:
            peeler.make(target, limit)
        return peeler.plan

    def _thinned(self, plan: Plan, limit: int, work: Work | None = None) -> Plan:
        """Rewired for the least depth, and without the values that the others can replace."""
        if len(plan) > _REWIRED_ADDERS:
            return plan
        work = Work(0) if work is None else work
        cost = len(plan) ** 2 * self.cap.bit_length() // 40
        plan = shallowest(plan, self.targets)
        work.spend(cost)
        if self._votes and len(plan) <= _THINNED_ADDERS:
            for extra in sorted(set(plan).difference(self.targets), reverse=True):
                fewer = reachable(set(plan) - {extra})
                work.spend(cost // 2)
                if all(target in fewer for target in self.targets) and depth(fewer) <= limit:
                    plan = pruned(fewer, self.targets)
        return plan
