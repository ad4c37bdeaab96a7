"""A quick estimate of the adders in the multiplier block of some taps. Compiled.

`marks` is a hash table of odd values: `stamp + 1` for one that the block holds, `stamp` for one
that is a single adder away. A new stamp clears it. A collision only misleads the estimate.
"""

import numpy as np

from hwgen.filters.fir.search.kernels import kernel
from hwgen.filters.fir.search.region import Codes

MARKS = 1 << 18
# Among equal counts a shallow block is the faster and needs fewer registers.
_DEPTH_COST, _OVERRUN_COST = 0.04, 0.6


@kernel()
def odd_part(value: int) -> int:
    value = abs(value)
    while value and not value & 1:
        value >>= 1
    return value


@kernel()
def digit_count(value: int) -> int:
    digits, count = 3 * value ^ value, 0
    while digits:
        digits &= digits - 1
        count += 1
    return count


@kernel()
def detour(value: int) -> float:
    """About how many adders, beside its own, a value needs if it is not one adder away."""
    return 1.0 + 0.4 * max(digit_count(value) - 4, 0)


@kernel()
def _sums(u: int, v: int, top: int, sums: Codes) -> int:
    """Fills `sums` with the places in `marks` of what one adder makes, and returns how many."""
    sums[0], sums[1] = odd_part(u + v) % MARKS, odd_part(u - v) % MARKS
    count = 2
    for _ in range(1 if u == v else 2):
        shifted = 2 * u
        while shifted <= top:
            sums[count], sums[count + 1] = (shifted + v) % MARKS, abs(shifted - v) % MARKS
            shifted, count = 2 * shifted, count + 2
        u, v = v, u
    return count


@kernel()
def _best_helper(
    held: Codes, missing: Codes, top: int, marks: Codes, stamp: int, sums: Codes
) -> int:
    """The value 2**k +- 1 that puts the most of `missing` one adder away; 0 if none helps."""
    best, most, power = 0, 0, 4
    while power <= top:
        for helper in range(power - 1, power + 2, 2):
            for value in missing:
                marks[value % MARKS] = stamp - 1
            served = 0
            for index in range(len(held) + 1):
                for place in range(_sums(helper, held[index - 1] if index else helper, top, sums)):
                    if marks[sums[place]] == stamp - 1:
                        marks[sums[place]] = 0
                        served += 1
            if served > most:
                best, most = helper, served
        power *= 2
    return best


@kernel()
def block_cost(
    codes: Codes, top: int, stages: int, marks: Codes, stamp: int, detour_weight: float
) -> float:
    """Builds the block one depth at a time, with no value above `top`, and fills `marks`.

    A limit of two `stages` is kept, by adding helpers to the first. A higher one is only favoured.
    """
    targets, count = np.empty(len(codes), np.int64), 0
    marks[1] = stamp + 1
    for code in codes:
        value = odd_part(code)
        if value and marks[value % MARKS] != stamp + 1:
            marks[value % MARKS] = stamp + 1
            targets[count] = value
            count += 1
    for index in range(count):
        marks[targets[index] % MARKS] = 0
    # `held` is what adders may read, and `targets[:built]` what they have made.
    held, sums = np.empty(2 * count + 1, np.int64), np.empty(256, np.int64)
    held[0] = 1
    cost, combined, holding, built, depth = float(count), 0, 1, 0, 0
    while combined < holding or built < count:
        for index in range(combined, holding):
            for other in range(index + 1):
                for place in range(_sums(held[index], held[other], top, sums)):
                    marks[sums[place]] = stamp
        combined, depth = holding, depth + 1
        for index in range(built, count):
            value = targets[index]
            if marks[value % MARKS] == stamp:
                targets[built], targets[index] = value, targets[built]
                built += 1
                if stages > 2 or depth == 1:
                    held[holding] = value
                    holding += 1
                    cost += _DEPTH_COST * (depth > 2) + _OVERRUN_COST * (depth > stages)
        if combined < holding or built == count:
            continue
        helper = 0
        if stages == 2:
            helper = _best_helper(held[:holding], targets[built:count], top, marks, stamp, sums)
        if helper:
            held[holding] = helper
            holding += 1
            cost += detour_weight
            continue
        for index in range(built + 1, count):
            if targets[index] < targets[built]:
                targets[built], targets[index] = targets[index], targets[built]
        if stages == 2:
            cost += 2 * detour_weight
        else:
            cost += detour_weight * detour(targets[built])
            held[holding] = targets[built]
            holding, depth = holding + 1, 2
        built += 1
    for index in range(holding):
        marks[held[index] % MARKS] = stamp + 1
    for index in range(count):
        marks[targets[index] % MARKS] = stamp + 1
    return cost
