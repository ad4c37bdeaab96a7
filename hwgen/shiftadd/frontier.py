"""A network and all that one more adder could make from it."""

from copy import copy

from hwgen.shiftadd.operation import cofactors, sums
from hwgen.shiftadd.plan import Plan
from hwgen.shiftadd.work import Work


class Frontier:
    """Grows towards `targets`, with values below `cap` and depths of at most `limit`."""

    def __init__(self, targets: list[int], cap: int, limit: int, work: Work) -> None:
        self.cap, self.limit, self.work = cap, limit, work
        self.plan: Plan = {}
        self.depth = {1: 0}
        self.missing = set(targets)
        self.successors = set(sums(1, 1, cap))
        self.inputs = [1]
        """The values that are shallow enough to feed an adder."""
        self._limited = limit < cap.bit_length()
        self._shallow = set(self.successors) if self._limited and limit > 1 else set()
        self._keys = {target: set(cofactors(target)) for target in targets}
        self._keyed = 0

    def copy(self) -> "Frontier":
        other = copy(self)
        other.plan, other.depth, other.inputs = dict(self.plan), dict(self.depth), self.inputs[:]
        other.missing, other.successors = set(self.missing), set(self.successors)
        other._shallow = set(self._shallow)
        other._keys = {target: set(self._keys[target]) for target in self.missing}
        self.work.spend(5 + len(self.successors) // 100)
        return other

    @property
    def stepping_stones(self) -> set[int]:
        """The successors that are shallow enough to feed an adder in their turn."""
        return self._shallow if self._limited else self.successors

    def add(self, value: int, operands: tuple[int, int] | None = None) -> None:
        """Adds a successor."""
        u, v = operands or self._shallowest_operands(value)
        depth = 1 + max(self.depth[u], self.depth[v])
        self.plan[value], self.depth[value] = (u, v), depth
        self.missing.discard(value)
        if depth >= self.limit or not self.missing:
            return
        self.inputs.append(value)
        for other in self.inputs:
            made = sums(value, other, self.cap)
            self.successors.update(made)
            if self._limited and max(depth, self.depth[other]) + 1 < self.limit:
                self._shallow.update(made)
        self.work.spend(2 * len(self.inputs))

    def has_room(self, successor: int, levels: int) -> bool:
        """Whether `levels` more adders fit after a successor."""
        if not self._limited:
            return True
        self.work.spend(len(self.inputs) // 2)
        deeper, _ = self._shallowest_operands(successor)
        return self.depth[deeper] + 1 + levels <= self.limit

    def add_free_targets(self) -> None:
        """Adds targets while any takes one adder. With no depth limit this is never a loss."""
        while free := self.missing & self.successors:
            for target in sorted(free):
                self.add(target)

    def keys(self) -> dict[int, set[int]]:
        """For each missing target, the values that would bring it within one adder."""
        fresh = self.inputs[self._keyed :]
        self._keyed = len(self.inputs)
        self._keys = {target: self._keys[target] for target in sorted(self.missing)}
        for target, keys in self._keys.items():
            for value in fresh:
                keys.update(sums(target, value, self.cap))
        self.work.spend(len(self.missing) * (len(fresh) + 1 + len(self.inputs) // 4))
        return self._keys

    def _shallowest_operands(self, value: int) -> tuple[int, int]:
        made: set[int] = set()
        for u in sorted(self.inputs, key=lambda u: (self.depth[u], u)):
            made.add(u)
            if partners := made.intersection(sums(value, u, self.cap)):
                return u, min(partners)
        raise AssertionError(f"{value} is no successor")
