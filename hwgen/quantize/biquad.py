"""Short coefficients for a cascade of second-order sections.

Every word of a core has its own binary point, so a power of two costs nothing. Numerators are
therefore made monic, which keeps (1, 2, 1) exact and zeros on the unit circle. What remains of the
gain is one real factor. It is chosen last, to suit the rounded poles, and one numerator carries it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from hwgen.design.response import Floats, Response
from hwgen.design.sections import log2_magnitude, spread_gain
from hwgen.design.stability import has_margin, is_stable
from hwgen.errors import SpecError
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, binary_point, to_digits, word_of
from hwgen.progress import say
from hwgen.quantize.biquad_goals import Goal, MaskGoal
from hwgen.quantize.precision import Fit, Precision, is_met, shortest

SHORT_BITS = 20
"""Given coefficients of at most this many bits were quantized on purpose, and are kept."""
_HOPELESS = 12  # times the allowance: more than moves of one step win back
_SWEEPS = 4
_GAIN_MARGIN = 0.1
_FEW_DIGIT_GAINS = 3


@dataclass(frozen=True, eq=False)
class QuantizedCascade:
    """`sos` has all its scaling. `words` has the same rows before their powers of two."""

    sos: Floats
    words: Floats
    fit: Fit

    @property
    def size(self) -> tuple[int, int]:
        """The most bits and the most fractional bits of any numerator or denominator."""
        sizes = [word_of(part) for row in self.words for part in (row[:3], row[4:])]
        return max(bits for bits, _ in sizes), max(frac_bits for _, frac_bits in sizes)


def quantize_cascade(ideal: Floats, goal: Goal, precision: Precision) -> QuantizedCascade:
    """The result is stable and not silent. It can miss the goal where `precision` limits it."""
    search = _Search(ideal, goal, precision.is_fixed)
    result = shortest(precision, search.attempt)
    if result is None:
        raise search.refusal(precision)
    return replace(result, sos=spread_gain(result.sos))


def keep_exactly(given: Floats, goal: Goal, precision: Precision) -> QuantizedCascade | None:
    """The cascade as it is, if its coefficients are short already or fit the fixed size."""
    words = given.copy()
    for row in words:
        row[:3] = np.ldexp(row[:3], 1 - math.frexp(np.abs(row[:3]).max())[1])
    size = precision if precision.is_fixed else replace(precision, bits=SHORT_BITS)
    if not np.array_equal([_round_row(row, size) for row in words], words):
        return None
    return QuantizedCascade(given, words, goal.measure(given))


def _numerator_size(numerator: Floats, precision: Precision) -> Precision:
    """A numerator too large for a fixed binary point is shifted down until it fits."""
    most = binary_point(numerator.tolist(), precision.bits or MAX_COEFFICIENT_BITS)
    frac_bits = most if precision.frac_bits is None else min(most, precision.frac_bits)
    return replace(precision, frac_bits=frac_bits)


def _round_numerator(numerator: Floats, precision: Precision) -> list[float]:
    return _numerator_size(numerator, precision).round(numerator)


def _round_row(row: Floats, precision: Precision) -> list[float]:
    return [*_round_numerator(row[:3], precision), 1.0, *precision.round(row[4:])]


def _is_usable(denominator: Floats) -> bool:
    return has_margin(*denominator[1:]) and is_stable(denominator)


def _monic(numerator: Floats) -> tuple[Floats, float]:
    """The numerator over one of its coefficients, and that coefficient."""
    first, middle, last = numerator
    pivot = last if abs(last) > abs(first) * (1 + 1e-9) else first
    if abs(middle) > 4 * abs(pivot):
        pivot = middle
    monic = numerator / pivot
    whole = np.round(monic)
    return np.where(np.abs(monic - whole) < 1e-12, whole, monic), float(pivot)


class _Search:
    """Holds the ideal cascade as monic rows, a power of two for each, and a real gain."""

    def __init__(self, ideal: Floats, goal: Goal, size_is_fixed: bool) -> None:
        self.goal, self.size_is_fixed = goal, size_is_fixed
        self.monic = ideal.copy()
        self.exponents = np.zeros((len(ideal), 1), dtype=int)
        self.gain = 1.0
        for index, row in enumerate(self.monic):
            row[:3], pivot = _monic(row[:3])
            self.gain, self.exponents[index] = math.frexp(self.gain * pivot)
        self.is_whole = self.monic == np.round(self.monic)

    @cached_property
    def host(self) -> int:
        """The section that carries the gain: one that stays exact, else the least sensitive."""
        if exact := [index for index, whole in enumerate(self.is_whole) if whole[:3].all()]:
            return exact[0]
        response = Response.of_sos(self._scaled(self.monic, self.gain, 0))
        peak = response.grid[[response.magnitudes.argmax()]]
        return int(np.argmax([log2_magnitude(row[:3], peak)[0] for row in self.monic]))

    def _scaled(self, words: Floats, factor: float, section: int) -> Floats:
        sos = words.copy()
        sos[:, :3] = np.ldexp(sos[:, :3], self.exponents)
        sos[section, :3] *= factor
        return sos

    def attempt(self, precision: Precision) -> QuantizedCascade | None:
        words = np.array([_round_row(row, precision) for row in self.monic])
        lost_zeros = (words != self.monic)[self.is_whole].any()
        if lost_zeros or not all(map(_is_usable, words[:, 3:])):
            return None
        words[self.host, :3] = self.monic[self.host, :3]
        estimate = self.goal.estimate(self._log2_magnitudes(words))
        is_last_chance = self.size_is_fixed or precision.bits == MAX_COEFFICIENT_BITS
        if estimate > _HOPELESS and not is_last_chance:
            return None
        say(f"trying coefficients of {precision.bits or precision.frac_bits} bits")
        rounded = self._with_gain(words, precision, estimate)
        if rounded and is_met(rounded.fit):
            return rounded
        moved, new_estimate = self._improve(words, precision)
        if new_estimate >= estimate:
            return rounded
        return _better(rounded, self._with_gain(moved, precision, new_estimate))

    def _log2_magnitudes(self, words: Floats) -> Floats:
        points = self.goal.frequencies
        rows = (log2_magnitude(row[:3], points) - log2_magnitude(row[3:], points) for row in words)
        return sum(rows, np.zeros_like(points))

    def _improve(self, rounded: Floats, precision: Precision) -> tuple[Floats, float]:
        """Move one polynomial at a time by one step, so that the rounding errors cancel."""
        words, points = rounded.copy(), self.goal.frequencies
        total = self._log2_magnitudes(words)
        best = self.goal.estimate(total)
        for _ in range(_SWEEPS):
            before = best
            for index, (start, sign) in product(range(len(words)), ((3, -1), (0, 1))):
                polynomial = words[index, start : start + 3]
                others = total - sign * log2_magnitude(polynomial, points)
                for neighbour in self._neighbours(polynomial.copy(), index, start, precision):
                    trial = others + sign * log2_magnitude(neighbour, points)
                    if (estimate := self.goal.estimate(trial)) < 0.999 * best:
                        best, total, polynomial[:] = estimate, trial, neighbour
            if best > 0.98 * before:
                break
        return words, best

    def _neighbours(
        self, polynomial: Floats, index: int, start: int, precision: Precision
    ) -> Iterator[Floats]:
        """Whole numbers of the ideal stay, and so do zeros that lie on the unit circle."""
        is_numerator = start == 0
        if is_numerator and index == self.host:
            return
        ideal = self.monic[index, start : start + 3]
        stored = slice(0 if is_numerator else 1, 3)
        size = _numerator_size(ideal, precision) if is_numerator else precision
        frac_bits = size.frac_bits_for(ideal[stored].tolist())
        size = replace(size, frac_bits=frac_bits)
        steps = [(0,) if whole else (0, -1, 1) for whole in self.is_whole[index, start : start + 3]]
        for step in list(product(*steps))[1:]:
            moved = polynomial + np.ldexp(np.array(step, dtype=float), -frac_bits)
            values = moved[stored].tolist()
            fits = binary_point(values, size.bits or MAX_COEFFICIENT_BITS) >= frac_bits
            if not fits or size.round(values) != values:
                continue
            leaves_circle = ideal[0] == ideal[2] and abs(ideal[1]) <= 2 < abs(moved[1])
            if not leaves_circle if is_numerator else _is_usable(moved):
                yield moved

    def _with_gain(
        self, words: Floats, precision: Precision, estimate: float
    ) -> QuantizedCascade | None:
        low, high = self.goal.gain_range(self._scaled(words, self.gain, self.host))
        low, high = abs(self.gain) * low, abs(self.gain) * high
        scale = math.ldexp(1, math.frexp((low + high) / 2)[1] - 1)
        gains = self._gains(low / scale, high / scale, precision)
        best = None
        for gain in gains if estimate <= 1.1 else gains[:1]:
            trial = words.copy()
            numerator = math.copysign(gain, self.gain) * self.monic[self.host, :3]
            trial[self.host, :3] = _round_numerator(numerator, precision)
            if trial[self.host, :3].any():
                sos = self._scaled(trial, scale, self.host)
                best = _better(best, QuantizedCascade(sos, trial, self.goal.measure(sos)))
                if best and is_met(best.fit):
                    break
        return best

    def _gains(self, low: float, high: float, precision: Precision) -> list[float]:
        """Gains to try in turn: those of fewest digits in the range, then the most central."""
        centre, reach = (low + high) / 2, (high - low) * (0.5 - _GAIN_MARGIN)
        size = _numerator_size(centre * self.monic[self.host, :3], precision)
        frac_bits = size.frac_bits or 0
        nearest = [centre + math.ldexp(step, -frac_bits) for step in (0, -1, 1, -2, 2)]
        gains = [size.round_at(gain, frac_bits) for gain in nearest]
        # Who fixes the size of a filter with no mask expects the accuracy of that size.
        if isinstance(self.goal, MaskGoal) or not self.size_is_fixed:
            cheap = (
                to_digits(centre, digits, frac_bits)
                for digits in range(1, (precision.max_digits or 6) + 1)
            )
            inside = [gain for gain in dict.fromkeys(cheap) if abs(gain - centre) <= reach]
            gains = inside[:_FEW_DIGIT_GAINS] + gains
        return [gain for gain in dict.fromkeys(gains) if gain > 0]

    def refusal(self, precision: Precision) -> SpecError:
        """For a size at which the rounded filter is unstable or has lost a numerator."""
        problem = "the rounded filter is unstable or loses its zeros"
        key = "bits" if precision.frac_bits is None else "frac_bits"
        self.size_is_fixed = False
        for size in range(2, MAX_COEFFICIENT_BITS - 1):
            larger = Precision(**{key: size}, max_digits=precision.max_digits)
            if (result := self.attempt(larger)) and result.fit.usage <= 1:
                cure = f"{key} = {size}"
                if precision.bits and key != "bits":
                    cure += f" with bits = {size + 2}"
                return SpecError(
                    f"{problem} at this size; {cure} would do, or leave the size out",
                    f"coefficients.{key}",
                )
        if precision.max_digits:
            return SpecError(f"{problem}; allow more digits", "coefficients.max_digits")
        return SpecError(f"{problem} at this size; leave the size out", f"coefficients.{key}")


def _better(
    first: QuantizedCascade | None, second: QuantizedCascade | None
) -> QuantizedCascade | None:
    results = [result for result in (first, second) if result]
    return min(results, key=lambda it: (not is_met(it.fit), it.fit.usage), default=None)
