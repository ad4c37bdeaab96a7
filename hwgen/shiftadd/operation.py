"""What one adder can do: make the odd value |2^i u +- 2^j v| / 2^r from odd u and v.

The relation is symmetric. If an adder makes w from u and v, another makes u from w and v, so the
same function lists both what a value leads to and what it can come from.
"""

from functools import lru_cache

from hwgen.fixed.digits import digit_count, odd_part


@lru_cache(maxsize=1 << 13)
def sums(u: int, v: int, cap: int) -> tuple[int, ...]:
    """Every value below `cap` that one adder makes from u and v, which are below it too."""
    found = [odd_part(u + v)] if u == v else [odd_part(u + v), odd_part(u - v)]
    for shifted, other in ((u, v),) if u == v else ((u, v), (v, u)):
        shifted *= 2
        while shifted + other < cap:
            found += (shifted + other, abs(shifted - other))
            shifted *= 2
        while shifted - other < cap:
            found.append(abs(shifted - other))
            shifted *= 2
    return tuple(found)


@lru_cache(maxsize=1 << 13)
def cofactors(value: int) -> tuple[int, ...]:
    """The values that make `value` when they feed both sides of an adder."""
    factors = ((1 << k) + sign for k in range(2, value.bit_length() + 1) for sign in (-1, 1))
    return tuple(value // factor for factor in factors if value % factor == 0)


def least_depth(value: int) -> int:
    """An adder at most doubles the number of signed digits."""
    return (digit_count(value) - 1).bit_length()


def cap_for(largest: int) -> int:
    """The searches keep their values below this: one bit more than the widest constant."""
    return 2 << largest.bit_length()
