"""Rounding that keeps chosen sums of the coefficients exact, such as a mean's 1."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.quantize.precision import Fit, Precision, is_met
from hwgen.dsp.response import Floats
from hwgen.fixed.digits import digit_count
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, word_of

# Of the sum of the sizes. Single floats, and values typed to six digits, are this far off.
_TYPING_ERROR = 2e-6
_MOST_MOVES = 4096
# How much more of the tolerance may be used, where the user fixed the size and set no limit.
_MOST_HARM = 8


class Sums(NamedTuple):
    """Each row of `weights`, times the flattened coefficients, gives one of `totals`."""

    weights: NDArray[np.int64]
    totals: Floats

    @classmethod
    def of_classes(cls, labels: NDArray[np.int64], total: float) -> "Sums":
        """The coefficients with the same label add up to `total`."""
        members = np.unique(labels)[:, None] == labels.ravel()
        return cls(members.astype(np.int64), np.full(len(members), float(total)))

    def hold(self, values: Floats) -> bool:
        terms = np.column_stack([self.weights * values.ravel(), -self.totals])
        return not any(math.fsum(row) for row in terms.tolist())

    def nearly_hold(self, values: Floats) -> bool:
        errors = abs(self.weights @ values.ravel() - self.totals)
        return bool((errors <= _TYPING_ERROR * (abs(self.weights) @ abs(values.ravel()))).all())


def total_of(values: Floats, unit: float = 1) -> float | None:
    """0 or `unit`, if the values are meant to add up to that."""
    alike = np.zeros(values.size, np.int64)
    return next((t for t in (0.0, unit) if Sums.of_classes(alike, t).nearly_hold(values)), None)


def fits(values: Floats, precision: Precision) -> bool:
    """Whether one word of this precision holds all the values exactly."""
    bits, frac_bits = word_of(values.ravel())
    if precision.frac_bits is not None:
        if frac_bits > precision.frac_bits and values.any():
            return False
        bits += precision.frac_bits - frac_bits
    if values.any() and bits > (precision.bits or MAX_COEFFICIENT_BITS):
        return False
    codes = (int(code) for code in np.ldexp(np.unique(values), frac_bits))
    return not precision.max_digits or max(map(digit_count, codes)) <= precision.max_digits


def is_worth_it(kept: Fit, plain: Fit) -> bool:
    """Whether coefficients that keep a property may stand in for those that do not."""
    if any(check.limit is not None for check in plain.checks):
        return is_met(kept) or (not is_met(plain) and kept.usage <= _MOST_HARM * plain.usage)
    return kept.usage <= _MOST_HARM * max(plain.usage, 1)


def with_sums(ideal: Floats, rounded: Floats, sums: Sums, precision: Precision) -> Floats | None:
    """`rounded` with a few values moved by a step, so that the sums hold. None if they cannot.

    Zeros stay, and values that mirror each other in `ideal` move together.
    """
    if sums.hold(rounded):
        return rounded
    point = precision.frac_bits_for([float(ideal.min()), float(ideal.max())])
    codes = np.ldexp(rounded.ravel(), point).astype(np.int64)
    targets = np.ldexp(sums.totals, point)
    if (targets % 1).any() or abs(targets).max() >= 2.0**62:
        return None
    missing = targets.astype(np.int64) - sums.weights @ codes
    groups, signs = _mirror_groups(ideal), np.sign(ideal.ravel()).astype(np.int64)
    signs[abs(ideal.ravel()) < 1e-14 * abs(ideal).max()] = 0
    # A move makes all values of a group one step larger in size; the second half, smaller.
    effects = np.array([np.bincount(groups, row * signs) for row in sums.weights]).T
    effects, sizes = np.vstack([effects, -effects]).astype(np.int64), np.bincount(groups)
    shortfall = np.bincount(groups, (np.ldexp(ideal.ravel(), point) - codes) * signs)
    top = (1 << (precision.bits or MAX_COEFFICIENT_BITS) - 1) - 1
    first, moves = np.unique(groups, return_index=True)[1], np.zeros(len(sizes), np.int64)
    for _ in range(min(2 * ideal.size + 8, _MOST_MOVES)):
        gains = abs(missing).sum() - abs(missing - effects).sum(axis=1)
        gains[: len(sizes)][abs(codes[first]) + moves >= top] = 0
        if gains.max() <= 0:
            break
        left = 2 * (shortfall - moves * sizes)
        added_squares = np.concatenate([sizes - left, sizes + left])
        best = int(np.where(gains > 0, added_squares / np.maximum(gains, 1), np.inf).argmin())
        moves[best % len(sizes)] += 1 if best < len(sizes) else -1
        missing -= effects[best]
    values = np.ldexp((codes + moves[groups] * signs).astype(float), -point).reshape(ideal.shape)
    return values if not missing.any() and fits(values, precision) else None


def _mirror_groups(ideal: Floats) -> NDArray[np.int64]:
    """One label for values of the same size at the same distance from the middle."""
    offsets = 2 * np.indices(ideal.shape).reshape(ideal.ndim, -1).T + 1 - ideal.shape
    distances, sizes = (offsets**2).sum(axis=1), abs(ideal.ravel())
    order = np.lexsort((sizes, distances))
    is_new = (np.diff(distances[order]) > 0) | (np.diff(sizes[order]) > 1e-14 * sizes.max())
    groups = np.zeros(ideal.size, np.int64)
    groups[order[1:]] = np.cumsum(is_new)
    return groups
