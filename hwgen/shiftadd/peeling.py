"""Makes constants of any width one at a time, by a beam search from the constant to the network.

Each step takes one adder off: a shifted value that the network has already, or a factor 2^k +- 1.
The search ends at a value of the network or of the single-constant table. Only a bounded pool of
values is tried at each step, so the time grows in proportion to the number of constants.
"""

from bisect import insort
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwgen.fixed.digits import csd, digit_count, odd_part
from hwgen.shiftadd import single
from hwgen.shiftadd.operation import least_depth
from hwgen.shiftadd.plan import Plan, depths, shallowest
from hwgen.shiftadd.work import Work

Values = NDArray[Any]
"""int64, or Python integers where those are too narrow."""

_TABLE_BITS = 16
_INT64_BITS = 59
_WIDE_BEAM = 3
_END_BITS = 8
_BIT_WEIGHT = 0.3
_PRIME = (1 << 22) - 3


class Peeler:
    """A growing network. `beam` values are followed at once, with `pool` values to take off."""

    def __init__(self, start: Plan, beam: int, pool: int, work: Work, size: int = 0) -> None:
        self.plan: Plan = {}
        self.depth = {1: 0}
        self._beam, self._pool, self._work = beam, pool, work
        self._ascending = [1]
        # A filter with no false negatives, so that few candidates need a look-up.
        self._maybe_made = np.zeros(_PRIME if size > 64 else 65521, bool)
        self._maybe_made[1] = True
        for value, operands in start.items():
            self._add(value, *operands)

    def make(self, target: int, limit: int) -> None:
        """Adds `target`, at a depth of at most `limit`."""
        if self.depth.get(target, limit + 1) <= limit:
            return
        steps = self._search(target, limit)
        end = steps[-1][1] if steps else target
        self._finish(end, limit - len(steps))
        for value, rest, taken in reversed(steps):
            self._add(value, rest, taken)

    def _add(self, value: int, u: int, v: int) -> None:
        # An adder is replaced only by a shallower one, so no loop can form.
        depth = 1 + max(self.depth[u], self.depth[v])
        if value not in self.depth:
            insort(self._ascending, value)
            self._maybe_made[value % len(self._maybe_made)] = True
        elif self.depth[value] <= depth:
            return
        self.plan[value], self.depth[value] = (u, v), depth

    def _finish(self, value: int, limit: int) -> None:
        if self.depth.get(value, limit + 1) <= limit:
            return
        if tabled := _tabled(value, limit):
            for made, operands in tabled.items():
                self._add(made, *operands)
            return
        terms = [digit << place for place, digit in enumerate(csd(value)) if digit]
        low = sum(terms[: len(terms) // 2])
        halves = odd_part(low), odd_part(value - low)
        for half in halves:
            self.make(half, limit - 1)
        self._add(value, *halves)

    def _search(self, target: int, limit: int) -> list[tuple[int, int, int]]:
        """The best steps from `target`: a value, what is left of it, and what was taken off."""
        best: list[tuple[int, int, int]] = []
        least = len(_tabled(target, limit)) or digit_count(target) - 1
        trails = {target: best}
        for count in range(1, limit + 1):
            if count > least or not trails:
                break
            room, beam = limit - count, list(trails)
            rests, taken = self._rests(beam, room)
            flat = rests.ravel()

            suspects = self._maybe_made[(flat % len(self._maybe_made)).astype(np.intp, copy=False)]
            hits = [
                (max(self.depth[rest], self.depth[taken[index % len(taken)] or 1]), index)
                for index in np.flatnonzero(suspects).tolist()
                if self.depth.get(rest := int(flat[index]), room + 1) <= room
            ]
            chosen = [min(hits)[1]] if hits else self._promising(flat, room)
            longer: dict[int, list[tuple[int, int, int]]] = {}
            for index in chosen:
                value, rest = beam[index // len(taken)], int(flat[index])
                step = value, rest, int(taken[index % len(taken)]) or rest
                longer[rest] = [*trails[value], step]
            if hits:
                return longer.popitem()[1]
            for rest, trail in longer.items():
                cost = _table_cost(rest)
                if count + cost < least and not _tabled(rest, room):
                    cost = digit_count(rest) - 1
                if count + cost < least:
                    least, best = count + cost, trail
            trails = longer
        return best

    def _rests(self, beam: list[int], room: int) -> tuple[Values, Values]:
        """A row of what is left for each value, 0 for nothing; what each column takes off.

        A column that divides takes off 0.
        """
        bits = max(beam).bit_length()
        dtype = np.int64 if bits <= _INT64_BITS else object
        pool = [v for v in self._ascending[: self._pool] if self.depth[v] <= room and v >> bits < 2]
        spare = bits + 1 - np.array([value.bit_length() for value in pool])[:, None]
        shifts = np.arange(bits + 1)
        wanted = shifts <= spare
        if bits > 2 * _INT64_BITS:
            wanted &= (shifts < _END_BITS) | (shifts > spare - _END_BITS)
        which, shift = np.nonzero(wanted)
        bases = np.array(pool, dtype)[which]
        terms = bases << shift.astype(dtype)
        values = np.array(beam, dtype)[:, None]
        totals = np.abs(values + np.concatenate([terms, -terms]))
        unshifted = np.flatnonzero(np.concatenate([shift, shift]) == 0)
        even = totals[:, unshifted]
        totals[:, unshifted] = even // np.maximum(even & -even, 1)
        powers = 1 << shifts[2:].astype(dtype)
        factors = np.concatenate([powers - 1, powers + 1])
        rests = np.concatenate([totals, np.where(values % factors, 0, values // factors)], axis=1)
        self._work.spend(60 + rests.size // (6 if dtype is object else 100))
        return rests, np.concatenate([bases, bases, np.zeros(len(factors), dtype)])

    def _promising(self, rests: Values, room: int) -> list[int]:
        """The indices of the distinct values that look cheapest and fit in `room` levels."""
        wide = rests.dtype == object
        if wide:
            digits = np.array([digit_count(rest) for rest in rests])
            bits = np.array([rest.bit_length() for rest in rests])
        else:
            digits, bits = np.bitwise_count(3 * rests ^ rests), np.frexp(rests)[1]
        scores = digits + _BIT_WEIGHT * bits
        tabled = np.flatnonzero(bits <= _TABLE_BITS)
        costs = single.cost_table(_TABLE_BITS)[rests[tabled].astype(np.intp)]
        scores[tabled] += costs + 1.0 - digits[tabled]
        scores[(digits == 0) | (digits > 1 << min(room, 30))] = np.inf
        width = min(self._beam, _WIDE_BEAM) if wide else self._beam
        # A threshold and a stable sort, since the order of a partition differs between processors.
        place = min(3 * width, len(scores) - 1)
        near = np.flatnonzero(scores <= min(np.partition(scores, place)[place], 1e9))
        near = near[np.argsort(scores[near], kind="stable")[: 3 * width]]
        distinct: dict[int, int] = {}
        for rest, index in zip(rests[near].tolist(), near.tolist(), strict=True):
            distinct.setdefault(rest, index)
        return list(distinct.values())[:width]


def _table_cost(value: int) -> int:
    if value >> _TABLE_BITS:
        return digit_count(value) - 1
    return int(single.cost_table(_TABLE_BITS)[value])


def _tabled(value: int, limit: int) -> Plan:
    """The table's network for `value`; empty if it has none that is shallow enough."""
    if value >> _TABLE_BITS or least_depth(value) > limit:
        return {}
    plan = shallowest(single.best_values(value), [value])
    return plan if depths(plan)[value] <= limit else {}
