"""The shortest rounding of a cascade of second-order sections.

The gain is chosen last, to suit the rounded poles.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from hwgen.dsp.quantize.precision import Precision, is_met, shortest
from hwgen.dsp.response import Floats
from hwgen.filters.iir.goals import Goal, MaskGoal
from hwgen.filters.iir.layout import (
    FEEDBACK,
    TAPS,
    Layout,
    QuantizedCascade,
    point_groups,
    round_words,
    size_of,
)
from hwgen.filters.iir.section_forms import DIRECT, Form
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, binary_point, to_digits
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

SHORT_BITS = 20
"""Given coefficients of at most this many bits were quantized on purpose, and are kept."""
_HOPELESS = 12  # times the allowance: more than moves of one step win back
_SWEEPS = 4
_GAIN_MARGIN = 0.1
_FEW_DIGIT_GAINS = 3
_UNIT_GAIN_ERROR = 1e-6


def quantize_cascade(
    ideal: Floats, goal: Goal, precision: Precision, forms: Sequence[Form] | None = None
) -> QuantizedCascade:
    """The result is stable and not silent. It can miss the goal where `precision` limits it."""
    rounding = _Rounding(Layout(ideal, forms), goal, precision.is_fixed)
    result = shortest(precision, rounding.attempt)
    if result is None:
        raise rounding.refusal(precision)
    return result.spread()


def keep_exactly(
    given: Floats, goal: Goal, precision: Precision, forms: Sequence[Form] | None = None
) -> QuantizedCascade | None:
    """The cascade as it is, if its coefficients are short already or fit the fixed size, and
    `forms` can hold them exactly."""
    forms = tuple(forms or [DIRECT] * len(given))
    words = given.copy()
    size = precision if precision.is_fixed else replace(precision, bits=SHORT_BITS)
    for form, row in zip(forms, words, strict=True):
        row[:3] = np.ldexp(row[:3], 1 - math.frexp(np.abs(row[:3]).max())[1])
        if not np.array_equal(round_words(DIRECT, row, size), row):
            return None
        wanted = row.tolist()
        row[:3], row[4:] = form.taps_for(*row[:3]), form.feedback_for(*row[4:])
        if form.gain_word is not None:
            row[:3] /= row[form.gain_word]
        limited = replace(size, bits=precision.bits or MAX_COEFFICIENT_BITS, frac_bits=None)
        fits = form == DIRECT or np.array_equal(round_words(form, row, limited), row)
        if not fits or form.exact_row(row) != wanted:
            return None
    return QuantizedCascade(given, words, forms, goal.measure(given))


def exponential_mean(
    given: Floats, goal: Goal, precision: Precision, forms: Sequence[Form]
) -> QuantizedCascade | None:
    """For one pole with a gain of 1 at zero: the taps follow from the rounded pole, so that the
    gain stays exactly 1. None for any other filter, or if `forms` cannot hold it."""
    taps, (_, pole, second) = given[0, :3], -given[0, 3:]
    is_one_pole = len(given) == 1 and 0 < pole < 1 and not second
    if not is_one_pole or not math.isclose(taps.sum(), 1 - pole, rel_tol=_UNIT_GAIN_ERROR):
        return None
    shares = np.round(2 * taps / taps.sum()) / 2
    if not np.allclose(shares, taps / taps.sum(), rtol=0, atol=_UNIT_GAIN_ERROR):
        return None

    def attempt(size: Precision) -> QuantizedCascade | None:
        (a1,) = size.round([-pole])
        if not -1 < a1 < 0:
            return None
        sos = np.array([[*(shares * (1 + a1)), 1, a1, 0]])
        # The taps are scaled up to their own binary point, so they may need a bit more.
        roomy = precision if precision.is_fixed else replace(precision, bits=MAX_COEFFICIENT_BITS)
        return keep_exactly(sos, goal, roomy, forms)

    found = shortest(precision, attempt)
    return found if found and is_met(found.fit) else None


class _Rounding:
    def __init__(self, layout: Layout, goal: Goal, size_is_fixed: bool) -> None:
        self.layout, self.goal, self.size_is_fixed = layout, goal, size_is_fixed
        self._delays = np.exp(-1j * np.pi * np.outer(range(3), goal.frequencies))

    def attempt(self, precision: Precision) -> QuantizedCascade | None:
        layout = self.layout
        words = np.array([layout.rounded(*pair, precision) for pair in enumerate(layout.monic)])
        lost_zeros = (words != layout.monic)[layout.is_whole].any()
        if lost_zeros or not all(map(layout.is_plausible, range(len(words)), words)):
            return None
        words[layout.host, :3] = layout.monic[layout.host, :3]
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

    def _part(self, form: Form, words: Floats, part: tuple[int, ...]) -> Floats:
        """What the taps or the feedback add to log2 of the magnitude, less a constant."""
        is_taps = part == TAPS
        polynomial = form.numerator(*words[:3]) if is_taps else (1, *form.denominator(*words[4:]))
        level = np.log2(np.maximum(np.abs(np.array(polynomial) @ self._delays), 1e-30))
        return np.asarray(level if is_taps else -level)

    def _log2_magnitudes(self, words: Floats) -> Floats:
        parts = product(self.layout.pairs(words), (TAPS, FEEDBACK))
        return np.asarray(np.sum([self._part(*pair, part) for pair, part in parts], axis=0))

    def _improve(self, rounded: Floats, precision: Precision) -> tuple[Floats, float]:
        """Move one polynomial at a time by one step, so that the rounding errors cancel."""
        words = rounded.copy()
        total = self._log2_magnitudes(words)
        best = self.goal.estimate(total)
        for _ in range(_SWEEPS):
            before = best
            for index, part in product(range(len(words)), (FEEDBACK, TAPS)):
                form, row = self.layout.forms[index], words[index]
                others = total - self._part(form, row, part)
                for neighbour, fits in self._neighbours(row.copy(), index, part, precision):
                    trial = others + self._part(form, neighbour, part)
                    if (estimate := self.goal.estimate(trial)) < 0.999 * best and fits():
                        best, total, row[:] = estimate, trial, neighbour
            if best > 0.98 * before:
                break
        return words, best

    def _neighbours(
        self, row: Floats, index: int, part: tuple[int, ...], precision: Precision
    ) -> Iterator[tuple[Floats, Callable[[], bool]]]:
        """Each comes with the slower test of its size. Whole numbers of the ideal stay."""
        layout, form = self.layout, self.layout.forms[index]
        if part == TAPS and index == layout.host:
            return
        groups = [list(group) for group in point_groups(form) if group[0] in part]
        sizes = [size_of(layout.monic[index], group, precision) for group in groups]
        steps = np.zeros(6)
        for group, size in zip(groups, sizes, strict=True):
            steps[group] = math.ldexp(1, -(size.frac_bits or 0))
        steps[layout.is_whole[index] | layout.is_tied[index]] = 0
        for move in list(product(*((0, -step, step) if step else (0,) for step in steps)))[1:]:
            if layout.is_plausible(index, moved := layout.tied(index, row + move)):
                yield moved, partial(_holds, moved, groups, sizes)

    def _with_gain(
        self, words: Floats, precision: Precision, estimate: float
    ) -> QuantizedCascade | None:
        layout, host = self.layout, self.layout.host
        low, high = self.goal.gain_range(layout.sos(words, layout.gain))
        low, high = abs(layout.gain) * low, abs(layout.gain) * high
        scale = math.ldexp(1, math.frexp((low + high) / 2)[1] - 1)
        gains = self._gains(low / scale, high / scale, precision)
        best = None
        for gain in gains if estimate <= 1.1 and low < high else gains[:1]:
            trial = words.copy()
            trial[host, :3] *= math.copysign(gain, layout.gain)
            trial[host] = layout.rounded(host, trial[host], precision)
            if layout.is_sound(trial):
                sos = layout.sos(trial, scale)
                found = QuantizedCascade(sos, trial, layout.forms, self.goal.measure(sos))
                best = _better(best, found)
                if best and is_met(best.fit):
                    break
        return best

    def _gains(self, low: float, high: float, precision: Precision) -> list[float]:
        """Gains to try in turn: those of fewest digits in the range, then the most central."""
        centre, reach = (low + high) / 2, (high - low) * (0.5 - _GAIN_MARGIN)
        host = self.layout.host
        group = point_groups(self.layout.forms[host])[0]
        size = size_of(centre * self.layout.monic[host], group, precision)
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
        if not precision.is_fixed:
            return SpecError(f'{problem} in this form; use "auto"', "hardware.structure")
        return SpecError(f"{problem} at this size; leave the size out", f"coefficients.{key}")


def _holds(words: Floats, groups: list[list[int]], sizes: list[Precision]) -> bool:
    for group, size in zip(groups, sizes, strict=True):
        values = words[group].tolist()
        fits = binary_point(values, size.bits or MAX_COEFFICIENT_BITS) >= (size.frac_bits or 0)
        if not fits or size.round(values) != values:
            return False
    return True


def _better(
    first: QuantizedCascade | None, second: QuantizedCascade | None
) -> QuantizedCascade | None:
    results = [result for result in (first, second) if result]
    return min(results, key=lambda it: (not is_met(it.fit), it.fit.usage), default=None)
