"""Short or cheap subfilters that keep a variable filter within its mask at every setting."""

import math
from dataclasses import replace

import numpy as np

from hwgen.dsp.quantize.in_turn import cheap_codes, nearest_codes
from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Floats
from hwgen.filters.variable.fit import Problem
from hwgen.fixed.digits import digit_count, odd_part
from hwgen.support.progress import say

RUNS = {"fast": 0, "normal": 16, "max": 120}
_MAX_BITS = 44
_MAX_SEARCHED_BITS = 28
_SEARCH_EXTRA_BITS = 1
# In tolerances. It keeps a transition band near its design, though the mask would not.
_MOST_ROOM = 30


def quantize_half(
    problem: Problem, ideal: Floats, precision: Precision, aim: float, runs: int
) -> Floats:
    """Coefficients whose usage is at most `aim`, or the nearest miss that `precision` allows."""
    search = _Search(problem, ideal, aim)
    rounded, size = search.shortest(precision)
    if not precision.is_fixed:
        assert size.bits is not None
        size = replace(size, bits=size.bits + _SEARCH_EXTRA_BITS)
    return search.cheapest(rounded, size, runs)


class _Search:
    """Coefficients are fixed from the highest term down, and from the outer taps inwards."""

    def __init__(self, problem: Problem, ideal: Floats, aim: float) -> None:
        self._problem, self._ideal, self._aim = problem, ideal, aim
        # A change counts for most where the design is closest to the mask.
        excess = problem.excess(ideal)
        room = np.clip(aim - excess, max(aim - excess.max(), 1e-3 * aim), _MOST_ROOM * aim)
        gram = problem.surface.gram(room**-2)
        lower = np.linalg.cholesky(gram + np.diag(1e-11 * np.diag(gram)))
        self._root: Floats = np.ascontiguousarray(lower.T[::-1, ::-1], dtype=float)

    def shortest(self, precision: Precision) -> tuple[Floats, Precision]:
        lengths = range(3, _MAX_BITS + 1)
        sizes = [precision] if precision.is_fixed else [replace(precision, bits=n) for n in lengths]
        misses = []
        for size in sizes:
            bits, frac_bits = self._word(size)
            wanted = np.ldexp(self._ideal, frac_bits).ravel()[::-1]
            # With very few bits or digits, making up for an error can do more harm than good.
            for root in (self._root, np.eye(len(wanted))):
                half = self._half(nearest_codes(wanted, root, bits, size.max_digits), frac_bits)
                if self._fits(half):
                    return half, size
                misses.append((float(self._problem.excess(half).max()), half, size))
        least = min(usage for usage, _, _ in misses)
        return next((half, size) for usage, half, size in misses if usage <= 1.01 * least)

    def cheapest(self, rounded: Floats, size: Precision, runs: int) -> Floats:
        """The price of error is raised after a miss and lowered after a fit, by ever less."""
        bits, frac_bits = self._word(size)
        if not runs or bits > _MAX_SEARCHED_BITS:
            return rounded
        wanted, root = (
            np.ldexp(self._ideal, frac_bits).ravel()[::-1],
            np.ldexp(self._root, -frac_bits),
        )
        subfilters = (np.arange(len(wanted)) // self._ideal.shape[1]).tolist()
        distance = np.sum((self._root @ (rounded - self._ideal).ravel()[::-1]) ** 2)
        price, random = len(wanted) / max(float(distance), 1e-9), np.random.default_rng(1)
        best, least = rounded, _cost(rounded, frac_bits) if self._fits(rounded) else math.inf
        turns, fitted = 0, None
        for run in range(runs):
            say(f"searching coefficients: try {run + 1} of {runs}")
            codes = cheap_codes(wanted, root, subfilters, price, bits, size.max_digits, random)
            half = self._half(codes, frac_bits)
            cost = _cost(half, frac_bits)
            fits = self._fits(half, roughly=cost >= least)
            if fits and cost < least:
                best, least = half, cost
            turns, fitted = turns + (fitted == (not fits)), fits
            price *= (1.15 + 2 / (1 + turns) ** 2) ** (-1 if fits else 1)
        return best

    def _word(self, size: Precision) -> tuple[int, int]:
        frac_bits = size.frac_bits_for(self._ideal.ravel().tolist())
        needed = int(np.ldexp(np.abs(self._ideal).max(), frac_bits)).bit_length() + 2
        return size.bits or min(needed, 53), frac_bits

    def _half(self, codes: list[int], frac_bits: int) -> Floats:
        return np.asarray(np.ldexp(codes[::-1], -frac_bits), float).reshape(self._ideal.shape)

    def _fits(self, half: Floats, roughly: bool = False) -> bool:
        if self._problem.excess(half).max() > self._aim:
            return False
        return roughly or self._problem.usage(half) <= self._aim


def _cost(half: Floats, frac_bits: int) -> float:
    """About the adders: one to add in each product, and more for each odd part that is new."""
    rows = np.ldexp(half, frac_bits).astype(np.int64).tolist()
    odd_parts = (odd for row in rows for odd in set(map(odd_part, row)) if odd > 1)
    return int(np.count_nonzero(half)) + sum(0.75 + digit_count(odd) / 8 for odd in odd_parts)
