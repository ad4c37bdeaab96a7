"""The stages of an Nth-band filter: their factors, and the sections that each needs."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import permutations

from hwgen.filters.wdf.nth_band.design import Task, fitted_stages

MAX_FACTOR = 32
_MOST_SECTIONS = 64
_MOST_ORDER = 1024  # of one stage at its higher rate, whose zeros must be found


def most_sections(factor: int) -> int:
    return min(_MOST_SECTIONS, _MOST_ORDER // factor) // (factor - 1) * (factor - 1)


def prime_factors(number: int) -> list[int]:
    least = next((each for each in range(2, number + 1) if number % each == 0), None)
    return [least, *prime_factors(number // least)] if least else []


def stage_edges(factors: Sequence[int], passband: float) -> Iterator[tuple[int, float]]:
    """Each factor, with the passband as a fraction of that stage's lower Nyquist."""
    return ((n, passband * math.prod(factors[: k + 1])) for k, n in enumerate(factors))


@cache
def least_sections(factor: int, edge: float, limit: float) -> float:
    """Infinite if no stage keeps its aliases below `limit`."""
    fits = fitted_stages(Task(factor, edge), most_sections(factor))
    return next((len(fit.poles) for fit in fits if fit.peak < limit), math.inf)


def cheapest_factors(ratio: int, passband: float, limit: float) -> tuple[int, ...]:
    """The prime factors in their best order. Splitting a stage leaves it fewer branches, and only
    its slowest part a sharp edge."""

    def sections(factors: tuple[int, ...]) -> float:
        return sum(least_sections(*stage, limit) for stage in stage_edges(factors, passband))

    return min(sorted(set(permutations(prime_factors(ratio)))), key=sections)
