"""A cascade's multipliers as the variables of a beam search, and its limits as their slacks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hwgen.dsp.quantize.multiplier_cost import cheap_values, odd_code
from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Floats
from hwgen.filters.iir.layout import FEEDBACK, TAPS, Layout, point_groups, size_of
from hwgen.filters.iir.limits import Limits
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS

_MARGIN = 0.0005  # of each allowance, for what lies between the frequencies
_START_LEVELS = 65
_COUPLED_FRAC_BITS = 26  # the squares must fit a float


@dataclass(frozen=True, eq=False)
class _Variable:
    """It adds its value times `pattern` to a section's words."""

    section: int
    part: tuple[int, ...]
    pattern: Floats
    start: float
    frac_bits: int
    word: int
    """The one that is its value."""


class CascadeProblem:
    """After the multipliers comes one more variable if the limits float: their level."""

    def __init__(self, layout: Layout, limits: Limits, precision: Precision) -> None:
        self.layout, self.limits, self.precision = layout, limits, precision
        self.host_factor = 0.5
        ideal = layout.monic.copy()
        ideal[layout.host, :3] *= layout.gain / self.host_factor
        self._base = np.where(layout.is_whole, layout.monic, 0)
        self._base[layout.host, :3] = 0
        self._base = np.array([layout.tied(*pair) for pair in enumerate(self._base)])
        self._variables = [each for pair in enumerate(ideal) for each in self._variables_of(*pair)]
        self.multipliers = range(len(self._variables))
        starts = [variable.start for variable in self._variables]
        scales = [self._scale(variable) for variable in self._variables]
        if limits.levels:
            low, high = limits.levels
            starts.append(high)
            scales.append(high - low)
        # A limit of -upper mirrors the one above, so that the barrier is smooth through a zero.
        self._lower = np.append(limits.lower, -limits.upper[len(limits.lower) :])
        self.start, self.scales = np.array(starts), np.array(scales)
        self._delays = np.exp(-1j * np.pi * np.outer(range(3), limits.frequencies))
        self._gains = np.ldexp(1.0, layout.exponents[:, 0])
        self._gains[layout.host] *= self.host_factor
        self.start = self._at_best_level(self.start)

    def _at_best_level(self, point: Floats) -> Floats:
        if not self.limits.levels:
            return point
        trials = np.tile(point, (_START_LEVELS, 1))
        trials[:, -1] = np.linspace(*self.limits.levels, _START_LEVELS)
        return np.asarray(trials[self.slacks(trials, [])[0].min(axis=1).argmax()])

    def point_of(self, words: Floats, sos: Floats) -> Floats:
        """The point of a cascade whose rows, with all their scaling, are `sos`."""
        own = self.layout.sos(words, self.host_factor)
        shifts = np.log2(np.abs(sos[:, :3]).max(axis=1) / np.abs(own[:, :3]).max(axis=1))
        words, point = words.copy(), self.start.copy()
        words[self.layout.host, :3] *= 2.0 ** round(shifts.sum())
        for index, variable in enumerate(self._variables):
            point[index] = words[variable.section, variable.word]
        return self._at_best_level(point)

    def outside(self, sections: Sequence[int]) -> list[int]:
        """The multipliers of all other sections, apart from the taps that carry the gain."""
        return [
            index
            for index, each in enumerate(self._variables)
            if each.section not in sections
            and (each.section, each.part) != (self.layout.host, TAPS)
        ]

    def _variables_of(self, index: int, words: Floats) -> list[_Variable]:
        layout, form = self.layout, self.layout.forms[index]
        precision = self.precision
        if not precision.is_fixed:
            precision = Precision(bits=MAX_COEFFICIENT_BITS)
        frac_bits = np.zeros(6, dtype=int)
        for group in point_groups(form):
            frac_bits[list(group)] = size_of(words, group, precision).frac_bits
        if form.basis in ("coupled", "real_poles"):
            frac_bits[4:] = np.minimum(frac_bits[4:], _COUPLED_FRAC_BITS)
        variables = [
            _Variable(index, part, layout.tied(index, np.eye(6)[k]), words[k], int(frac_bits[k]), k)
            for part in (TAPS, FEEDBACK)
            for k in part
            if not (layout.is_whole[index, k] or layout.is_tied[index, k])
        ]
        if index == layout.host:
            pattern = np.where(layout.is_whole[index], layout.monic[index], 0)
            pattern[3:] = 0
            unit = min(np.flatnonzero(pattern).tolist(), key=lambda k: abs(pattern[k]))
            pattern /= pattern[unit]
            pattern = layout.tied(index, pattern)
            variables.append(
                _Variable(index, TAPS, pattern, words[unit], int(frac_bits[unit]), unit)
            )
        return variables

    def _scale(self, variable: _Variable) -> float:
        is_small = self.layout.forms[variable.section].basis == "difference"
        return max(abs(variable.start), 1e-12 if is_small else 0.5)

    def words(self, points: Floats) -> Floats:
        """[point, section, word]."""
        words = np.tile(self._base, (len(points), 1, 1))
        for column, variable in enumerate(self._variables):
            words[:, variable.section] += points[:, column, None] * variable.pattern
        return words

    def choices(
        self, variable: int, low: float, high: float, fixed: dict[int, float]
    ) -> list[tuple[float, float]]:
        this = self._variables[variable]
        beside = frozenset(
            odd_code(value)
            for other, value in fixed.items()
            if (self._variables[other].section, self._variables[other].part)
            == (this.section, this.part)
        )
        return cheap_values(
            low,
            high,
            this.frac_bits,
            self.precision.max_digits,
            beside - {0, 1},
            is_feedback=this.part == FEEDBACK,
        )

    def _rows(self, section: int, words: Floats) -> Floats:
        return np.stack(self.layout.forms[section].row(words.T), axis=1)

    def slacks(self, points: Floats, free: Sequence[int]) -> tuple[Floats, Floats]:
        limits, words = self.limits, self.words(points)
        rows = np.stack([self._rows(k, words[:, k]) for k in range(words.shape[1])])
        above, below = (_times(rows[..., k : k + 3], self._delays) for k in (0, 3))
        above += 1e-100
        over_below = 1 / below
        response = (above * over_below * self._gains[:, None, None]).prod(axis=0)
        count = len(limits.lower)
        # The slopes of log H, whose real part is the magnitude's and imaginary part the phase's.
        turns = np.zeros((len(points), len(free), count * (limits.phases is not None)))
        rises = np.zeros((len(points), len(free), len(limits.frequencies)))
        drifts = np.zeros((len(points), len(free), len(rows), 2))
        for column, index in enumerate(free):
            if index in self.multipliers:
                k, pattern = self._variables[index].section, self._variables[index].pattern
                # No row is more than quadratic in a word, so the central difference is exact.
                slope = (
                    self._rows(k, words[:, k] + pattern) - self._rows(k, words[:, k] - pattern)
                ) / 2
                change = np.zeros_like(response)
                if slope[:, :3].any():
                    change += _times(slope[:, :3], self._delays) / above[k]
                if slope[:, 3:].any():
                    change -= _times(slope[:, 3:], self._delays) * over_below[k]
                rises[:, column], turns[:, column] = change.real, change.imag[:, : turns.shape[2]]
                drifts[:, column, k] = slope[:, 4:]
        parts = self._magnitude_slacks(points, free, np.abs(response), rises)
        if limits.phases is not None:
            errors = np.angle(response[:, :count] * np.exp(-1j * limits.phases))
            parts += _within(errors, turns, limits.phase_room)
        if limits.drift:
            errors = rows[..., 4:].transpose(1, 0, 2) - self.layout.ideal[:, 4:]
            slopes = drifts.reshape(len(points), len(free), 2 * len(rows))
            parts += _within(errors.reshape(len(points), -1), slopes, limits.drift)
        values, derivatives = zip(*parts, strict=True)
        return np.concatenate(values, axis=1) - _MARGIN, np.concatenate(derivatives, axis=2)

    def _magnitude_slacks(
        self, points: Floats, free: Sequence[int], magnitudes: Floats, rises: Floats
    ) -> list[tuple[Floats, Floats]]:
        limits, parts = self.limits, []
        shares = magnitudes / limits.room
        if limits.levels:
            level, (low, high) = points[:, -1:], limits.levels
            is_level = np.array([index not in self.multipliers for index in free], dtype=float)
            slopes = np.broadcast_to(is_level[:, None], (len(points), len(free), 1))
            parts += _within(level - (low + high) / 2, slopes, (high - low) / 2)
            shares[:, : limits.floating] /= level
            rises[:, is_level > 0, : limits.floating] = -1 / level[:, None]
        rises *= shares[:, None]
        over = shares - self._lower / limits.room
        return [*parts, (limits.upper / limits.room - shares, -rises), (over, rises)]


def _times(coefficients: Floats, delays: np.ndarray) -> np.ndarray:
    """Real polynomials at complex points, as one real matrix product."""
    flat = coefficients.reshape(-1, 3) @ delays.view(np.float64)
    return np.asarray(flat.view(np.complex128).reshape(*coefficients.shape[:-1], -1))


def _within(errors: Floats, slopes: Floats, room: float) -> list[tuple[Floats, Floats]]:
    return [(1 - sign * errors / room, -sign * slopes / room) for sign in (1, -1)]
