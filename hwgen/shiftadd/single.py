"""The least adders for one constant, for all constants up to a width at once.

Every network of up to four adders is tried, so what is left needs at least five. The rest is then
reached by growing, adding and cascading the networks that were found.
"""

import base64
import zlib
from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwgen.support.cache import remembered

Ints = NDArray[np.int64]

TABLE_BITS = 19
"""Five adders make any constant this wide, so to here the table is exact."""
MOST_ADDERS = 5
_WIDTHS = (12, 16, TABLE_BITS)
_UNSET = np.iinfo(np.int64).max
_DEPTH_BITS = 3


@cache
def cost_table(bits: int) -> NDArray[np.int8]:
    """The least adders for each constant from 0 to `2**bits - 1`. The array is read-only."""
    if not 0 <= bits <= TABLE_BITS:
        raise ValueError(f"a cost table has 0 to {TABLE_BITS} bits, not {bits}")
    costs = np.zeros(1 << bits, np.int8)
    odd_costs = np.count_nonzero(_networks(_table_width(bits)), axis=1)
    for shift in range(bits):
        costs[1 << shift :: 2 << shift] = odd_costs[: 1 << bits - shift - 1]
    costs.flags.writeable = False
    return costs


def best_values(constant: int) -> list[int]:
    """The fundamentals of a least network for an odd constant of up to `TABLE_BITS` bits."""
    row = _networks(_table_width(constant.bit_length()))[constant >> 1]
    return [value for value in row.tolist() if value]


def _table_width(bits: int) -> int:
    return next(width for width in _WIDTHS if width >= bits)


@cache
def _networks(bits: int) -> NDArray[np.int32]:
    """Row k holds the fundamentals that make 2k + 1, padded with zeros."""

    def packed() -> str:
        return base64.b64encode(zlib.compress(_search(bits).astype("<i4").tobytes(), 1)).decode()

    data = zlib.decompress(base64.b64decode(remembered("single", bits, packed)))
    return np.frombuffer(data, "<i4").reshape(-1, MOST_ADDERS)


# A network is a row of nodes, from the input to the constant. A node is a value with its depth in
# the low bits.


def _search(bits: int) -> Ints:
    cap = 2 << bits
    source = np.array([[1 << _DEPTH_BITS]])
    table = np.zeros((cap // 2, MOST_ADDERS), np.int64)
    known = np.zeros(cap // 2, bool)
    known[0] = True
    best, every = [source], source
    for cost in range(1, MOST_ADDERS + 1):
        if cost < MOST_ADDERS:
            # With the input or itself, a node is only worth having at its own least cost.
            candidates = [_grown(best[-1], j, cap, known) for j in sorted({0, cost - 1})]
            candidates += [_grown(_distinct(every, j), j, cap, known) for j in range(1, cost - 1)]
        else:
            known[cap // 4 :] = True
            candidates = [_grown(best[-1], j, cap, known) for j in range(cost)]
            candidates += [_cascaded(best[k], best[cost - k], cap, known) for k in range(1, cost)]
            candidates += [_grown(_beside(best[k], best[4 - k]), k, cap, known) for k in (1, 2)]
        rows = np.concatenate(candidates)
        rows = _least(rows, _value(rows[:, -1]) >> 1)
        best.append(rows)
        known[_value(rows[:, -1]) >> 1] = True
        table[_value(rows[:, -1]) >> 1, :cost] = _value(rows[:, 1:])
        if cost < MOST_ADDERS - 1:
            every = _all_longer(every, cap)
    if not known.all():
        raise AssertionError(f"five adders were not found for {2 * np.flatnonzero(~known) + 1}")
    return table[: cap // 4]


def _value(nodes: Ints) -> Ints:
    return nodes >> _DEPTH_BITS


def _depth(nodes: Ints) -> Ints:
    return nodes & (1 << _DEPTH_BITS) - 1


def _sums(u: Ints, v: Ints, cap: int) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Batches of indices, and what an adder makes of u and v at those indices."""
    for sign in (1, -1):
        total = np.abs(u + sign * v)
        index: NDArray[Any] = np.flatnonzero(total)
        yield index, total[index] // (total & -total)[index]
        for first, second in ((u, v), (v, u)):
            # Words of 32 bits hold twice the cap, and are half the memory to stream through.
            index = np.arange(len(u), dtype=np.int32)
            shifted, other = first.astype(np.int32), sign * second.astype(np.int32)
            while len(index):
                shifted = 2 * shifted
                inside = shifted + other < cap
                if not inside.all():
                    index, shifted, other = index[inside], shifted[inside], other[inside]
                yield index, np.abs(shifted + other)


def _appended(rows: Ints, values: Ints, i: int, j: int) -> Ints:
    depth = np.maximum(_depth(rows[:, i]), _depth(rows[:, j])) + 1
    return np.column_stack([rows, values << _DEPTH_BITS | depth])


def _all_longer(rows: Ints, cap: int) -> Ints:
    """Every network with one more adder."""
    longer = []
    for i, j in combinations_with_replacement(range(rows.shape[1]), 2):
        batches = _sums(_value(rows[:, i]), _value(rows[:, j]), cap)
        index, values = map(np.concatenate, zip(*batches, strict=True))
        fresh = (values[:, None] != _value(rows)[index]).all(axis=1)
        longer.append(_appended(rows[index[fresh]], values[fresh], i, j))
    grown = np.concatenate(longer)
    return np.unique(grown, axis=0) if rows.shape[1] < 3 else grown


def _score(rows: Ints) -> Ints:
    return _depth(rows[:, -1]) << 24 | _value(rows.sum(axis=1))


def _least(rows: Ints, groups: Ints) -> Ints:
    """The shallowest, then smallest, network of each group."""
    least = np.full(groups.max(initial=0) + 1, _UNSET)
    np.minimum.at(least, groups, _score(rows) << 32 | np.arange(len(rows)))
    winners: Ints = least[least != _UNSET] & 0xFFFFFFFF
    return rows[winners]


def _distinct(rows: Ints, j: int) -> Ints:
    """One network for each pair of last node and node j: the next adder reads nothing else."""
    last, other = _dense(_value(rows[:, -1])), _dense(_value(rows[:, j]))
    return _least(rows, _dense(last * (other.max() + 1) + other))


def _dense(values: Ints) -> Ints:
    """The rank of each value among the distinct ones, with no sorting."""
    present = np.zeros(values.max() + 1, bool)
    present[values] = True
    ranks = np.empty(len(present), np.int32)
    ranks[present] = np.arange(np.count_nonzero(present))
    return ranks[values].astype(np.int64)


def _grown(rows: Ints, j: int, cap: int, known: NDArray[np.bool_]) -> Ints:
    """The best way to each new constant by one adder on the last node and node j."""
    depth = np.maximum(_depth(rows[:, -1]), _depth(rows[:, j]))
    keys = (depth << 24 | _value(rows.sum(axis=1))) << 32 | np.arange(len(rows))
    least = np.full(cap // 2, _UNSET)
    for index, values in _sums(_value(rows[:, -1]), _value(rows[:, j]), cap):
        np.minimum.at(least, values >> 1, keys[index])
    new = np.flatnonzero((least != _UNSET) & ~known)
    return _appended(rows[least[new] & 0xFFFFFFFF], 2 * new + 1, -1, j)


def _beside(first: Ints, second: Ints) -> Ints:
    """Each network of `first` beside each of `second`, on one input."""
    i, j = np.indices((len(first), len(second))).reshape(2, -1)
    return np.column_stack([first[i], second[j, 1:]])


def _cascaded(first: Ints, second: Ints, cap: int, known: NDArray[np.bool_]) -> Ints:
    """Networks of `second`, which ascends, fed by networks of `first`, if the product is new."""
    heads, tails = _value(first[:, -1]), _value(second[:, -1])
    counts = np.searchsorted(tails, cap // heads, side="right")
    i = np.repeat(np.arange(len(heads)), counts)
    j = np.arange(len(i)) - np.repeat(np.cumsum(counts) - counts, counts)
    new = ~known[heads[i] * tails[j] >> 1]
    head, tail = first[i[new]], second[j[new], 1:]
    values, depths = _value(tail) * _value(head[:, -1:]), _depth(tail) + _depth(head[:, -1:])
    return np.column_stack([head, values << _DEPTH_BITS | depths])
