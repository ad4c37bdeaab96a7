"""The search for the fewest taps that meet a spec."""

import math
from collections.abc import Callable
from functools import cache

_GUIDED_STEPS = 6


def least_length(
    usage_at: Callable[[int], float], lengths: range, guess: float, patience: int = 0
) -> int | None:
    """The least of `lengths` at which the usage is at most 1, or None if the longest misses.

    An optimal design improves with every two taps but not with every one, so odd and even lengths
    are searched apart. For a method that improves less steadily, `patience` is how many misses in
    a row it takes to end a last scan downwards.
    """
    usage_at = cache(usage_at)
    best = None
    for parity in (lengths[0::2], lengths[1::2]) if lengths.step == 1 else (lengths,):
        shorter = range(parity.start, best or parity.stop, parity.step)
        best = _least_steady(usage_at, shorter, best or guess) or best
    if best is None:
        return None
    for length in reversed(range(lengths.start, best, lengths.step)):
        if best - length > patience * lengths.step:
            break
        if usage_at(length) <= 1:
            best = length
    return best


def _least_steady(usage_at: Callable[[int], float], lengths: range, guess: float) -> int | None:
    """The logarithm of the usage falls about linearly with the length, which guides the search."""
    miss, hit = -1, len(lengths)
    tried: list[tuple[int, float]] = []
    while hit - miss > 1:
        index = min(max(math.ceil((guess - lengths.start) / lengths.step), miss + 1), hit - 1)
        length = lengths[index]
        excess = math.log(max(usage_at(length), 1e-30))
        miss, hit = (miss, index) if excess <= 0 else (index, hit)
        # A typical design gains about five nepers over its whole length.
        slope = (excess - tried[-1][1]) / (length - tried[-1][0]) if tried else -5 / length
        tried.append((length, excess))
        if slope < 0 and len(tried) <= _GUIDED_STEPS:
            guess = min(max(length - excess / slope, length / 2), 2 * length)
        elif hit == len(lengths):
            guess = 1.5 * length
        else:
            guess = lengths[(miss + hit) // 2]
    return lengths[hit] if hit < len(lengths) else None
