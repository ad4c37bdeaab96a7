"""The shortest table words that keep every filter of a schedule close to its design."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.likeness import Likeness, LikenessFit
from hwgen.dsp.quantize.precision import Precision, is_met, shortest
from hwgen.dsp.response import Floats, Response
from hwgen.filters.step_adaptive.design import Schedule
from hwgen.support.errors import SpecError

_MOST_FRAC_BITS = 50


@dataclass(frozen=True)
class WorstFit:
    """Each check where it is worst."""

    fits: tuple[LikenessFit, ...]
    gain: float = 1.0

    @property
    def checks(self) -> tuple[Check, ...]:
        alike = zip(*(fit.checks for fit in self.fits), strict=True)
        return tuple(max(checks, key=lambda check: check.value) for checks in alike)

    @property
    def usage(self) -> float:
        return max(fit.usage for fit in self.fits)


class Rounded(NamedTuple):
    tap_sets: Floats
    fit: WorstFit


def with_unit_sum(taps: Floats, frac_bits: int) -> Floats:
    """Symmetric taps that sum to exactly 1, so that retuning does not disturb a constant.

    The pairs that are nearest to a tie go the other way, as many as it takes.
    """
    pairs, scale = len(taps) // 2, 2.0**frac_bits
    exact = taps[:pairs] * scale
    codes = np.round(exact)
    lacking = round((scale - taps[pairs] * scale * (len(taps) % 2)) / 2 - codes.sum())
    way = np.sign(lacking)
    codes[np.argsort(way * (codes - exact), kind="stable")[: abs(lacking)]] += way
    middle = [scale - 2 * codes.sum()] * (len(taps) % 2)
    return np.asarray(np.concatenate([codes, middle, codes[::-1]]) / scale + 0.0)


def quantize_schedule(
    ideal: Schedule, precision: Precision, likenesses: Sequence[Likeness]
) -> tuple[Schedule, WorstFit]:
    """`likenesses` has the spec of each row of the ideal taps."""

    def attempt(size: Precision) -> Rounded | None:
        frac_bits = min(size.frac_bits_for(ideal.tap_sets.ravel().tolist()), _MOST_FRAC_BITS)
        while frac_bits > 0:
            sets = np.array([with_unit_sum(taps, frac_bits) for taps in ideal.tap_sets])
            # Keeping the sum can take the largest tap just past the end of the word.
            if not size.bits or sets.max() < 2.0 ** (size.bits - 1 - frac_bits):
                return Rounded(sets, measure(sets))
            if size.frac_bits is not None:
                break
            frac_bits -= 1
        return None

    def measure(sets: Floats) -> WorstFit:
        fits = []
        for likeness, taps in zip(likenesses, sets, strict=True):
            fits.append(likeness.measure(Response.of_taps(taps)))
            if not precision.is_fixed and not is_met(fits[-1]) and fits[-1].usage > 2:
                break
        return WorstFit(tuple(fits))

    if (found := shortest(precision, attempt)) is None:
        raise SpecError("these words cannot hold taps that sum to 1; use more bits", "coefficients")
    sets = found.tap_sets
    fits = (each.measure(Response.of_taps(row)) for each, row in zip(likenesses, sets, strict=True))
    return Schedule.of(sets[0], sets[ideal.rows]), WorstFit(tuple(fits))
