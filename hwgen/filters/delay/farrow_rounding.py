"""Farrow subfilters rounded to the shortest words that meet a spec, with their symmetry kept."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hwgen.dsp.quantize.precision import Fit, Precision, shortest
from hwgen.dsp.response import Floats
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS
from hwgen.support.errors import SpecError

_BEAM_WIDTH = 12


@dataclass(frozen=True, eq=False)
class QuantizedSubfilters:
    subfilters: Floats
    fit: Fit


def quantize_subfilters(
    ideal: Floats, precision: Precision, measure: Callable[[Floats], Fit], *, exact_dc: bool
) -> QuantizedSubfilters:
    """Even rows of `ideal` are symmetric and odd rows antisymmetric.

    With `exact_dc`, row 0 sums to exactly 1 and every other row to exactly 0.
    """

    def attempt(size: Precision) -> QuantizedSubfilters | None:
        frac_bits = size.frac_bits_for(ideal.ravel().tolist())
        largest = (1 << ((size.bits or MAX_COEFFICIENT_BITS) - 1)) - 1
        rows = []
        for power, ideal_row in enumerate(ideal):
            # The delay is at most 1/2, so each power of it hides one more bit of rounding error.
            spared = 0 if precision.is_fixed else power
            grid = _Grid(size, frac_bits - spared, largest >> spared)
            if exact_dc and power % 2 == 0:
                row = _round_to_total(ideal_row, grid, int(power == 0))
            else:
                row = _round_row(ideal_row, grid, (-1) ** power)
            if row is None:
                return None
            rows.append(row)
        subfilters = np.array(rows)
        return QuantizedSubfilters(subfilters, measure(subfilters)) if rows[0].any() else None

    result = shortest(precision, attempt)
    if result is None:
        raise SpecError(
            "is too few for the filter to pass a constant; raise it, or remove it",
            f"coefficients.{'bits' if precision.frac_bits is None else 'frac_bits'}",
        )
    return result


def quantize_any_subfilters(
    ideal: Floats, precision: Precision, measure: Callable[[Floats], Fit]
) -> QuantizedSubfilters:
    """The rows need no symmetry. All share one binary point."""

    def attempt(size: Precision) -> QuantizedSubfilters | None:
        subfilters = np.reshape(size.round(ideal.ravel()), ideal.shape) + 0.0
        return QuantizedSubfilters(subfilters, measure(subfilters)) if subfilters.any() else None

    result = shortest(precision, attempt)
    if result is None:
        raise SpecError(
            "is so few that every coefficient rounds to 0; raise it, or remove it",
            f"coefficients.{'bits' if precision.frac_bits is None else 'frac_bits'}",
        )
    return result


@dataclass(frozen=True)
class _Grid:
    """The values that a coefficient may take, as integer codes."""

    precision: Precision
    frac_bits: int
    largest: int

    def nearest(self, code: float) -> int:
        bounded = min(abs(code), self.largest)
        size = int(self.precision.round_at(bounded, 0))
        if size > self.largest:
            size = (self.largest + 1) // 2 if self.precision.max_digits == 1 else self.largest
        return size if code >= 0 else -size


def _round_row(row: Floats, grid: _Grid, sign: int) -> Floats:
    half = [grid.nearest(code) for code in np.ldexp(row[len(row) // 2 :], grid.frac_bits).tolist()]
    return _whole_row(half, len(row), sign, grid)


def _whole_row(later_half: list[int], length: int, sign: int, grid: _Grid) -> Floats:
    earlier_half = [sign * code for code in reversed(later_half[length % 2 :])]
    return np.array([math.ldexp(code, -grid.frac_bits) for code in earlier_half + later_half])


def _round_to_total(row: Floats, grid: _Grid, total: int) -> Floats | None:
    """The symmetric row near `row` that sums to exactly `total`, if the grid holds one.

    A beam search from the centre outwards, where the taps are small and the grid is densest even
    with few signed digits. It always keeps the best row that is already complete.
    """
    if total and grid.frac_bits < 0:
        return None
    wanted = np.ldexp(row[len(row) // 2 :], grid.frac_bits).tolist()
    uses = [2 - len(row) % 2] + [2] * (len(wanted) - 1)
    # For each amount that the sum still lacks: the squared error so far, and the codes.
    beam: dict[int, tuple[float, list[int]]] = {total and 1 << grid.frac_bits: (0.0, [])}
    for index, (code, use) in enumerate(zip(wanted, uses, strict=True)):
        rest = 2 * math.fsum(wanted[index + 1 :])
        near = {0, *(grid.nearest(code + step) for step in (-1, 0, 1))}
        grown: dict[int, tuple[float, list[int]]] = {}
        for lack, (error, codes) in beam.items():
            closing = {grid.nearest(lack / use), grid.nearest((lack - rest) / use)}
            for choice in sorted(near | closing):
                state = (error + use * (choice - code) ** 2, [*codes, choice])
                left = lack - use * choice
                # Every further tap counts twice, so an odd lack can never be made up.
                if left % 2 == 0 and (left not in grown or state < grown[left]):
                    grown[left] = state
        taps_left = max(sum(uses[index + 1 :]), 1)
        ranks = sorted((e + (lack - rest) ** 2 / taps_left, lack) for lack, (e, _) in grown.items())
        kept = [0, *(lack for _, lack in ranks[:_BEAM_WIDTH])]
        beam = {lack: grown[lack] for lack in kept if lack in grown}
    return _whole_row(beam[0][1], len(row), 1, grid) if 0 in beam else None
