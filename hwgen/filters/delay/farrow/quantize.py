"""Farrow coefficients chosen for the adders that they cost.

Coefficients are fixed one at a time, highest power first, and those still free move to make up for
each. Every choice weighs the error that it leaves against the adders that it adds to its
subfilter's network. The price of error is then swept, and the cheapest result that fits is kept.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hwgen.dsp.quantize.in_turn import cheap_codes
from hwgen.dsp.quantize.precision import Fit, Precision, is_met
from hwgen.dsp.response import Floats
from hwgen.filters.delay.error import gauss_nodes
from hwgen.fixed.quantizers import word_of
from hwgen.shiftadd.search import adder_graph
from hwgen.support.progress import say

_RUNS = {"normal": 40, "max": 600}
_NORMAL_COEFFICIENTS = 150
_MAX_BITS = 24


def cheapest_subfilters(
    ideal: Floats,
    rounded: Floats,
    precision: Precision,
    measure: Callable[[Floats], Fit],
    *,
    bandwidth: float,
    effort: str,
) -> Floats:
    """`rounded` is the plain rounding of `ideal`, and is returned if nothing cheaper fits.

    The distance from `ideal` counts up to `bandwidth`, and a little beyond to hold the gain there.
    """
    bits, frac_bits = word_of(rounded.ravel())
    if bits > _MAX_BITS:
        return rounded
    if precision.is_fixed:
        frac_bits = precision.frac_bits_for(ideal.ravel().tolist())
        bits = min(precision.bits or _MAX_BITS, _MAX_BITS)
    halves = [_Half.of(np.ldexp(ideal, frac_bits), parity, bandwidth) for parity in (0, 1)]
    random = np.random.default_rng(1)
    best, least = rounded, _adders(rounded, frac_bits) if is_met(measure(rounded)) else math.inf
    # A price at which a rounding error as large as that of `rounded` is worth an adder or so.
    price = ideal.size / max(sum(h.distance(np.ldexp(rounded, frac_bits)) for h in halves), 1e-9)
    runs = _RUNS[effort] * min(2 * _NORMAL_COEFFICIENTS / ideal.size, 1)
    for run in range(math.ceil(runs)):
        say(f"searching coefficients: try {run + 1} of {math.ceil(runs)}")
        codes = np.zeros(ideal.shape)
        for half in halves:
            half.choose(codes, price, bits, precision.max_digits, random)
        subfilters = np.ldexp(codes, -frac_bits) + 0.0
        fits = subfilters[0].any() and subfilters[1:].any() and is_met(measure(subfilters))
        if fits and (adders := _adders(subfilters, frac_bits)) < least:
            best, least = subfilters, adders
        price *= (1.1 + 4 / (1 + run)) ** (-1 if fits else 1)
    return best


def _adders(subfilters: Floats, frac_bits: int) -> int:
    """One for each product, to add it in, and those of each subfilter's network."""
    rows = np.ldexp(subfilters[:, subfilters.shape[1] // 2 :], frac_bits).astype(np.int64)
    networks = (adder_graph(row.tolist(), effort="fast") for row in rows)
    return int(np.count_nonzero(rows)) + sum(len(network.adders) for network in networks)


@dataclass(frozen=True, eq=False)
class _Half:
    """The even or the odd subfilters. Their errors are at right angles, so they are independent."""

    places: list[tuple[int, int]]
    """The (power, tap) of each free coefficient, in the order in which they are fixed."""
    wanted: Floats
    root: Floats
    """Lower triangular: the mean square error of a change d is |root @ d|**2."""

    @classmethod
    def of(cls, ideal: Floats, parity: int, bandwidth: float) -> "_Half":
        rows, length = ideal.shape
        taps = [tap for tap in range(length)[::-1] if 2 * tap - (length - 1) >= parity]
        powers = list(range(parity, rows, 2))[::-1]
        offsets = np.array(taps) - (length - 1) / 2

        def products(top: float) -> Floats:
            frequencies, weights = gauss_nodes(0, top, 2 * length + 16)
            waves = (np.sin if parity else np.cos)(np.pi * np.outer(offsets, frequencies))
            waves *= np.where(offsets, 2, 1)[:, None]
            return np.asarray((waves * weights) @ waves.T, dtype=float)

        delays, weights = gauss_nodes(-0.5, 0.5, rows + 2)
        by_delay = (delays ** np.array(powers)[:, None] * np.sqrt(weights)).T
        by_frequency = np.linalg.cholesky(products(bandwidth) + 1e-4 * products(1)).T
        upper = np.linalg.qr(np.kron(by_delay, by_frequency)[:, ::-1]).R
        places = [(power, tap) for power in powers for tap in taps]
        return cls(places, np.array([ideal[place] for place in places]), upper[::-1, ::-1])

    def distance(self, codes: Floats) -> float:
        change = np.array([codes[place] for place in self.places]) - self.wanted
        return float(np.sum((self.root @ change) ** 2))

    def choose(
        self,
        codes: Floats,
        price: float,
        bits: int,
        max_digits: int | None,
        random: np.random.Generator,
    ) -> None:
        powers = [power for power, _ in self.places]
        chosen = cheap_codes(self.wanted, self.root, powers, price, bits, max_digits, random)
        for (power, tap), code in zip(self.places, chosen, strict=True):
            codes[power, -1 - tap] = code * (-1) ** power
            codes[power, tap] = code
