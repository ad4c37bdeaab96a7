"""Rounding of given taps that keeps what they are for: a unit sum, and zeros at z = 1 and -1."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate

import numpy as np

from hwgen.dsp.iir.state_space import roots_at_one
from hwgen.dsp.quantize.precision import Fit, Precision, is_met, shortest
from hwgen.dsp.quantize.sums import Sums, fits, is_worth_it, total_of, with_sums
from hwgen.dsp.quantize.taps import QuantizedTaps, quantize_taps, round_taps
from hwgen.dsp.response import Floats, Response
from hwgen.fixed.quantizers import word_of

_FLOAT_ERROR = 1e-10  # a least-squares design, such as Savitzky and Golay's, leaves this much
_MOST_ZEROS = 12
# What zeros at z = -1 may add to a word.
_SPARE_BITS = 2


@dataclass(frozen=True)
class Ends:
    """What taps do at zero frequency and at Nyquist."""

    total: float | None = None
    """Their sum, if it is 0 or the nominal gain."""
    zeros_at_one: int = 0
    zeros_at_minus_one: int = 0
    phases: int = 1
    """The taps of each of so many phases have an equal share of the sum."""

    @classmethod
    def of(cls, taps: Floats, interpolate: int = 1) -> "Ends":
        total = total_of(taps, interpolate) if interpolate > 1 else None
        total = total_of(taps) if total is None else total
        ends = cls(total, _zeros(taps, 1), _zeros(taps, -1))
        if total == interpolate > 1:
            by_phase = cls(total, phases=interpolate)
            return by_phase if by_phase.sums(len(taps)).nearly_hold(taps) else ends
        return ends

    def sums(self, length: int) -> Sums:
        places = np.arange(length)
        if self.total is None:
            return Sums((1 - 2 * (places % 2))[None], np.zeros(1))
        count = 2 if self.zeros_at_minus_one else self.phases
        return Sums.of_classes(places % count, self.total / count)

    def hold(self, taps: Floats) -> bool:
        if self == Ends():
            return True
        return self.sums(len(taps)).hold(taps) and all(
            count < 2 or _exact_zeros(taps, side, 0) >= count
            for side, count in ((1, self.zeros_at_one), (-1, self.zeros_at_minus_one))
        )

    def rounded(self, ideal: Floats, precision: Precision) -> Floats | None:
        """None if no taps of this fixed precision were found."""
        taps = round_taps(ideal, precision)
        if self.hold(taps):
            return taps
        mended = with_sums(ideal, taps, self.sums(len(ideal)), precision)
        if mended is not None and self.hold(mended):
            return mended
        return self._by_factors(ideal, precision)

    def _by_factors(self, ideal: Floats, precision: Precision) -> Floats | None:
        """The zeros are divided out, the rest is rounded, and they are multiplied back."""
        sides = [1] * self.zeros_at_one + [-1] * self.zeros_at_minus_one
        if not sides or len(sides) >= len(ideal):
            return None
        rest = _quotient(ideal, sides)
        point = precision.frac_bits_for([float(ideal.min()), float(ideal.max())])
        if np.ldexp(abs(rest).max(), point + len(sides)) >= 2.0**51:
            return None
        size = Precision(frac_bits=point)
        taps: Floats | None = round_taps(rest, size)
        if self.total and taps is not None:
            share = Sums.of_classes(np.zeros(len(rest), np.int64), self.total / 2 ** len(sides))
            taps = with_sums(rest, taps, share, size)
        if taps is None:
            return None
        for side in sides:
            taps = np.convolve(taps, [1.0, -side])
        return taps + 0.0 if fits(taps, precision) and self.hold(taps) else None


def _exact_zeros(taps: Floats, side: int, tolerance: float) -> int:
    turned = np.trim_zeros(taps * side ** np.arange(len(taps)))
    return roots_at_one([Fraction(tap) for tap in turned.tolist()], tolerance)


def _zeros(taps: Floats, side: int) -> int:
    if total_of(taps * side ** np.arange(len(taps))) != 0:
        return 0
    return min(max(_exact_zeros(taps, side, _FLOAT_ERROR), 1), _MOST_ZEROS)


def _quotient(taps: Floats, sides: list[int]) -> Floats:
    """By 1 - side / z for each side. Symmetry is kept, and so are zeros at both ends."""
    used = np.flatnonzero(taps)
    inner = taps[used[0] : used[-1] + 1]
    signs = [s for s in (1, -1) if abs(inner - s * inner[::-1]).max() <= 1e-14 * abs(inner).max()]
    exact = [Fraction(tap) for tap in inner.tolist()]
    for side in sides:
        turned = accumulate(tap * side**k for k, tap in enumerate(exact[:-1]))
        exact = [tap * side**k for k, tap in enumerate(turned)]
    rest = np.array(exact, dtype=float)
    if signs:
        sign = signs[0] * (-1) ** sides.count(1)
        places = 2 * np.arange(len(rest)) + 1 - len(rest)
        rest = np.where(places < 0, rest, sign * rest[::-1]) * ((places != 0) | (sign > 0))
    return np.pad(rest, (used[0], len(taps) - 1 - used[-1]))


def is_mean(taps: Floats) -> bool:
    return bool(np.ptp(np.trim_zeros(taps)) == 0)


def quantize_given(
    ideal: Floats,
    precision: Precision,
    measure: Callable[[Response], Fit],
    ends: Ends,
    most_change: float = np.inf,
) -> tuple[QuantizedTaps, Ends]:
    """The taps, and as much of `ends` as they keep. The user's size and limits come first.

    Where the size is open, the changes of all taps add up to at most `most_change`.
    """
    plain = quantize_taps(ideal, precision, measure)
    needed = replace(ends, zeros_at_minus_one=0)
    simple = replace(needed, zeros_at_one=min(needed.zeros_at_one, 1), phases=1)

    def keeping(kept: Ends) -> QuantizedTaps | None:
        def attempt(size: Precision) -> QuantizedTaps | None:
            taps = kept.rounded(ideal, size)
            if taps is None or not taps.any():
                return None
            if precision == Precision() and abs(taps - aim).sum() > most_change:
                return None
            return QuantizedTaps(ideal, taps, measure(Response.of_taps(taps)))

        aim = ideal * kept.total / ideal.sum() if kept.total else ideal
        found = shortest(precision, attempt, max(word_of(plain.taps)[0] - 2, 2))
        if found and kept == simple:
            # A sum alone moves no tap by much more than its rounding does.
            return found if is_met(found.fit) or not is_met(plain.fit) else None
        return found if found and is_worth_it(found.fit, plain.fit) else None

    best, kept = plain, Ends()
    for wanted in dict.fromkeys((needed, simple)):
        if wanted != Ends() and (found := keeping(wanted)):
            best, kept = found, wanted
            break
    whole = keeping(ends) if kept == needed != ends else None
    if whole and word_of(whole.taps)[0] <= word_of(best.taps)[0] + _SPARE_BITS:
        return whole, ends
    return best, kept


def lost_notes(ends: Ends, taps: Floats) -> tuple[str, ...]:
    if replace(ends, zeros_at_minus_one=0).hold(taps):
        return ()
    cure = "allow more bits or digits, or leave the size out"
    if ends.zeros_at_one and not taps.sum():
        return (f"ROUNDING KEPT FEWER THAN THE {ends.zeros_at_one} ZEROS AT z = 1; {cure}",)
    if ends.phases > 1 and taps.sum() == ends.total:
        return (f"THE ROUNDED PHASES DIFFER IN GAIN, so a constant gets a ripple; {cure}",)
    return (f"THE ROUNDED TAPS ADD UP TO {taps.sum():.9g}, NOT {ends.total:g}; {cure}",)
