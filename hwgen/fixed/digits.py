"""Canonical signed digits (CSD): the shortest sum of signed powers of two."""

import operator


def csd(value: int) -> list[int]:
    """The canonical signed digits of an integer, least significant first.

    Each digit is -1, 0 or 1, no two neighbours are both non-zero, and
    `sum(digit << place for place, digit in enumerate(csd(n))) == n`.

    >>> hwgen.csd(7)
    [-1, 0, 0, 1]
    """
    rest = operator.index(value)
    digits = []
    while rest:
        digit = 2 - rest % 4 if rest % 2 else 0
        digits.append(digit)
        rest = (rest - digit) // 2
    return digits


def digit_count(value: int) -> int:
    """How many of the canonical signed digits are not zero."""
    return (3 * abs(value) ^ abs(value)).bit_count()


def odd_part(value: int) -> int:
    """The positive odd number that is `value` but for sign and a shift; 0 for 0."""
    return abs(value) // (value & -value) if value else 0


def trailing_zeros(value: int) -> int:
    """0 for 0."""
    return max((value & -value).bit_length() - 1, 0)
