"""A quick estimate of the adders in the multiplier block of some taps. Compiled.

`marks` is a hash table of odd values: `stamp + 1` for one that the block holds, `stamp` for one
that is a single adder away. A new stamp clears it. A collision only misleads the estimate.
"""

import numpy as np
from numba import njit

from hwgen.quantize.fir_search.region import Codes

MARKS = 1 << 18
# Among equal counts a shallow block is the faster and needs fewer registers.
_DEEP, _DEPTH_COST = 2, 0.04


@njit(cache=True)  # type: ignore[untyped-decorator]
def odd_part(value: int) -> int:
    value = abs(value)
    while value and not value & 1:
        value >>= 1
    return value


@njit(cache=True)  # type: ignore[untyped-decorator]
def digit_count(value: int) -> int:
    digits, count = 3 * value ^ value, 0
    while digits:
        digits &= digits - 1
        count += 1
    return count


@njit(cache=True)  # type: ignore[untyped-decorator]
def detour(value: int) -> float:
    """About how many adders, beside its own, a value needs if it is not one adder away."""
    return 1.0 + 0.4 * max(digit_count(value) - 4, 0)


@njit(cache=True)  # type: ignore[untyped-decorator]
def block_cost(codes: Codes, top: int, marks: Codes, stamp: int, detour_weight: float) -> float:
    """Builds the block one depth at a time, with no value above `top`, and fills `marks`."""
    values = np.empty(len(codes) + 1, np.int64)
    values[0], count = 1, 1
    marks[1] = stamp + 1
    for code in codes:
        value = odd_part(code)
        if value and marks[value % MARKS] != stamp + 1:
            marks[value % MARKS] = stamp + 1
            values[count] = value
            count += 1
    for index in range(1, count):
        marks[values[index] % MARKS] = stamp - 1
    cost, combined, built, depth = count - 1.0, 0, 1, 0
    while combined < built:
        for index in range(combined, built):
            for other in range(index + 1):
                u, v = values[index], values[other]
                marks[odd_part(u + v) % MARKS] = marks[odd_part(u - v) % MARKS] = stamp
                for _ in range(2):
                    shifted = 2 * u
                    while shifted <= top:
                        marks[(shifted + v) % MARKS] = marks[abs(shifted - v) % MARKS] = stamp
                        shifted *= 2
                    u, v = v, u
        combined, depth = built, depth + 1
        easiest = built
        for index in range(built, count):
            if marks[values[index] % MARKS] == stamp:
                values[built], values[index] = values[index], values[built]
                built += 1
                cost += _DEPTH_COST * max(depth - _DEEP, 0)
            elif values[index] < values[easiest]:
                easiest = index
        if combined == built < count:
            values[built], values[easiest] = values[easiest], values[built]
            cost += detour_weight * detour(values[built])
            built, depth = built + 1, 1
    for index in range(count):
        marks[values[index] % MARKS] = stamp + 1
    return cost
