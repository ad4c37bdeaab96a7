"""What a quantized cascade must achieve, in the forms that the search for coefficients needs."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.iir.sections import phase
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB, MAX_LOBE_RISE_DB, Likeness
from hwgen.dsp.mask import FREE_GAIN_RANGE, Mask
from hwgen.dsp.quantize.precision import Fit
from hwgen.dsp.response import Band, Floats, Response, decibels, grid_for_sos
from hwgen.filters.iir.limits import Limits, thinned, turning_points

# An error of 1 dB in a minimum-phase filter comes with about 7 degrees, so this limit binds only
# where the magnitude says nothing of the phase, as in an all-pass.
PHASE_DEGREES_PER_DB = 20
_DB_PER_OCTAVE = 20 * math.log10(2)
# With no mask the user has these coefficients in mind, and should still recognise them.
_DRIFT_PER_DB = 0.08
# A float cannot place the null of a low notch much better, whatever the width of the data.
_DEEPEST_NULL = 1e-8


class Goal(Protocol):
    @property
    def frequencies(self) -> Floats:
        """Where `estimate` looks."""

    def estimate(self, log2_magnitudes: Floats) -> float:
        """Quickly, the share of the allowance that a response would use at its best gain."""

    def gain_range(self, sos: Floats) -> tuple[float, float]:
        """The factors with which `sos` meets the goal; if there is none, the best one twice."""

    def measure(self, sos: Floats) -> Fit:
        """The verdict."""

    def limits(self, count: int) -> Limits:
        """The goal at about `count` frequencies in its passbands, and as many outside them."""

    @property
    def key(self) -> Any:
        """All that the goal depends on but the ideal filter, as JSON."""


@dataclass(frozen=True, eq=False)
class MaskGoal:
    mask: Mask
    ideal: Floats

    @cached_property
    def _points(self) -> tuple[Floats, ...]:
        grid = grid_for_sos(self.ideal)

        def within(bands: tuple[Band, ...]) -> Floats:
            inner = [grid[(grid > low) & (grid < high)] for low, high in bands]
            return np.concatenate([*inner, np.ravel(bands)])

        return tuple(map(within, (self.mask.passbands, self.mask.transitions, self.mask.stopbands)))

    @cached_property
    def frequencies(self) -> Floats:
        return np.concatenate(self._points)

    @property
    def _floor(self) -> float:
        """The lowest that the passband may be, relative to the gain."""
        return (1 + (self.mask.passband_deviation or 0)) / self.mask.window_ratio

    def estimate(self, log2_magnitudes: Floats) -> float:
        passband, _, stopband = map(len, self._points)
        low = log2_magnitudes[:passband].min()
        ripple = log2_magnitudes[:-stopband].max() - low
        leak = self._floor * 2 ** min(log2_magnitudes[-stopband:].max() - low, 100)
        shares = ripple / math.log2(self.mask.window_ratio), leak / self.mask.stopband_deviation
        return float(max(shares))

    def gain_range(self, sos: Floats) -> tuple[float, float]:
        mask, fit = self.mask, self.mask.measure(Response.of_sos(sos))
        top = 1 + (mask.passband_deviation or 0)
        if mask.gain is None:
            return FREE_GAIN_RANGE[0] * top / fit.peak, FREE_GAIN_RANGE[1] * top / fit.peak
        # The mask would let the whole ripple lie above the gain, but loud signals would then clip.
        ceiling = top if mask.passband_deviation else math.sqrt(mask.window_ratio)
        low = self._floor / max(fit.passband_low, 1e-300)
        high = min(ceiling / fit.peak, mask.stopband_deviation / max(fit.stopband_peak, 1e-300))
        if low > high:
            low = high = 2 / (fit.peak + max(fit.passband_low, fit.peak / 2))
        return mask.gain * low, mask.gain * high

    def measure(self, sos: Floats) -> Fit:
        return self.mask.measure(Response.of_sos(sos))

    def limits(self, count: int) -> Limits:
        mask, gain = self.mask, self.mask.gain or 1.0
        shares = zip(self._points, (count, count // 5 + 2, count), strict=True)
        passband, transition, stopband = (
            np.append(f[thinned(f, self.ideal, n)], turning_points(f, self.ideal))
            for f, n in shares
        )
        frequencies = np.concatenate([passband, transition, stopband])
        is_stopband = np.arange(len(frequencies)) >= len(passband) + len(transition)
        low, leak = gain * self._floor, gain * mask.stopband_deviation
        high = low * mask.window_ratio
        levels = None if mask.passband_deviation else (1.0, math.sqrt(mask.window_ratio))
        return Limits(
            frequencies=frequencies,
            upper=np.where(is_stopband, leak, high),
            lower=np.full(len(passband), low),
            room=np.where(is_stopband, leak, (high - low) / 2),
            levels=levels if mask.gain else FREE_GAIN_RANGE,
            floating=int((~is_stopband).sum()) if mask.gain else len(frequencies),
        )

    @property
    def key(self) -> Any:
        return asdict(self.mask)


@dataclass(frozen=True)
class _JointFit:
    checks: tuple[Check, ...]
    usage: float
    gain: float


@dataclass(frozen=True, eq=False, kw_only=True)
class LikenessGoal:
    """Stay near `ideal`: in phase too if `keeps_phase`, and inside `mask` if there is one."""

    likeness: Likeness
    ideal: Floats
    keeps_phase: bool = False
    mask: Mask | None = None
    nulls: tuple[float, ...] = ()
    """Frequencies at which a full-scale input must give less than one output LSB."""

    @cached_property
    def frequencies(self) -> Floats:
        return np.concatenate([self.likeness.main_frequencies, self.likeness.lobe_frequencies])

    @cached_property
    def _levels(self) -> Floats:
        levels = np.concatenate([self.likeness.main_magnitudes, self.likeness.lobe_levels])
        return np.asarray(np.log2(levels))

    @property
    def _tolerance_db(self) -> float:
        return self.likeness.tolerance_db or DEFAULT_TOLERANCE_DB

    def _errors_db(self, log2_magnitudes: Floats) -> tuple[Floats, float]:
        """The errors where the tolerance holds, and the highest rise of a lobe."""
        errors = _DB_PER_OCTAVE * (log2_magnitudes - self._levels)
        count = len(self.likeness.main_frequencies)
        return errors[:count], float(errors[count:].max(initial=-np.inf))

    def estimate(self, log2_magnitudes: Floats) -> float:
        main, rise = self._errors_db(log2_magnitudes)
        low, high = float(main.min()), float(main.max())
        rise -= (low + high) / 2
        return max((high - low) / 2 / self._tolerance_db, rise / MAX_LOBE_RISE_DB)

    def gain_range(self, sos: Floats) -> tuple[float, float]:
        magnitudes = Response.of_sos(sos).at(self.frequencies)
        main, _ = self._errors_db(np.log2(np.maximum(magnitudes, 1e-300)))
        # Past 1 dB a wide tolerance is for the shape; spending it on the level would raise lobes.
        room = max(min(self._tolerance_db - np.ptp(main) / 2, MAX_LOBE_RISE_DB / 2), 0)
        # A misplaced notch has an error without bound, which must not drag the level with it.
        is_near = np.ptp(main) < 2 * max(self._tolerance_db, 1)
        offset = (main.min() + main.max()) / 2 if is_near else np.median(main)
        return float(10 ** ((-offset - room) / 20)), float(10 ** ((-offset + room) / 20))

    def measure(self, sos: Floats) -> Fit:
        response = Response.of_sos(sos)
        fits: list[Fit] = [self.likeness.measure(response)]
        if self.keeps_phase:
            fits.append(self._phase_fit(sos))
        if self.nulls:
            fits.append(self._null_fit(response))
        if self.mask:
            fits.append(self.mask.measure(response))
        checks = tuple(check for fit in fits for check in fit.checks)
        return _JointFit(checks, max(fit.usage for fit in fits), fits[-1].gain)

    def limits(self, count: int) -> Limits:
        likeness, ratio = self.likeness, 10 ** (self._tolerance_db / 20)
        main = thinned(likeness.main_frequencies, self.ideal, count)
        lobes = thinned(likeness.lobe_frequencies, self.ideal, count // 2)
        wanted, frequencies = likeness.main_magnitudes[main], likeness.main_frequencies[main]
        # `measure` adds a little for what lies between its points.
        ratio **= 0.99
        ceilings = likeness.lobe_levels[lobes] * 10 ** (0.95 * MAX_LOBE_RISE_DB / 20)
        # The phase is held even where no check asks: a Bessel filter is chosen for it.
        return Limits(
            frequencies=np.concatenate([frequencies, likeness.lobe_frequencies[lobes]]),
            upper=np.concatenate([wanted * ratio, ceilings]),
            lower=wanted / ratio,
            room=np.concatenate([wanted * (ratio - 1 / ratio) / 2, ceilings]),
            phases=phase(self.ideal, frequencies),
            phase_room=math.radians(PHASE_DEGREES_PER_DB * self._tolerance_db),
            drift=_DRIFT_PER_DB * self._tolerance_db,
        )

    @property
    def key(self) -> Any:
        mask = self.mask and asdict(self.mask)
        likeness = self.likeness
        levels = [likeness.lsb_level, likeness.lowest_level]
        return [likeness.tolerance_db, *levels, self.keeps_phase, mask, self.nulls]

    def _null_fit(self, response: Response) -> Fit:
        level = float(response.at(np.array(self.nulls)).max())
        allowed = max(self.likeness.lsb_level, _DEEPEST_NULL)
        limit = -decibels(allowed) if self.likeness.tolerance_db else None
        check = Check("notch_depth_db", -decibels(level), limit, "dB", at_least=True)
        return _JointFit((check,), level / allowed, 1.0)

    def _phase_fit(self, sos: Floats) -> Fit:
        main = self.likeness.main_frequencies
        turn = np.exp(1j * (phase(sos, main) - phase(self.ideal, main)))
        degrees = float(np.abs(np.angle(turn, deg=True)).max())
        allowed = PHASE_DEGREES_PER_DB * self._tolerance_db
        limit = allowed if self.likeness.tolerance_db else None
        return _JointFit((Check("phase_deviation", degrees, limit, "deg"),), degrees / allowed, 1.0)
