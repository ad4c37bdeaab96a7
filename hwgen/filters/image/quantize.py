"""Short coefficients for a 2-D filter. A recursion is kept only if it is proved stable."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hwgen.dsp.check import Check
from hwgen.dsp.likeness import MAX_LOBE_RISE_DB
from hwgen.dsp.plane import PlaneFilter
from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.quantize.sums import Sums, total_of, with_sums
from hwgen.dsp.response import Floats
from hwgen.filters.image.stability import huang_radius, is_proved_stable
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, binary_point
from hwgen.support.errors import SpecError

_MAIN_RANGE = 0.1  # 20 dB below the peak
_SILENCE = 1e-20


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneLikeness:
    """`design.likeness.Likeness` on a grid of the frequency plane."""

    ideal: PlaneFilter
    tolerance_db: float | None
    lsb_level: float

    @property
    def _points(self) -> int:
        return 512 if self.ideal.is_recursive else 256

    def _magnitudes(self, filter: PlaneFilter) -> Floats:
        across = np.linspace(-np.pi, np.pi, self._points + 1)
        return np.abs(filter.at(across[self._points // 2 :], across))

    @cached_property
    def wanted(self) -> Floats:
        return self._magnitudes(self.ideal)

    @cached_property
    def _lobes(self) -> Floats:
        """The highest level within half a lobe's width, so that a zero may move."""
        from scipy.ndimage import maximum_filter

        spans = [self._points // max(size, 4) | 1 for size in self.ideal.b.shape]
        near = np.minimum(maximum_filter(self.wanted, spans), _MAIN_RANGE * self.wanted.max())
        return np.asarray(np.maximum(near, self.lsb_level / 10 ** (MAX_LOBE_RISE_DB / 20)))

    def __call__(self, filter: PlaneFilter) -> tuple[Check, ...]:
        found = np.maximum(self._magnitudes(filter), _SILENCE)
        is_main = self.wanted >= _MAIN_RANGE * self.wanted.max()
        deviation = np.abs(20 * np.log10(found[is_main] / self.wanted[is_main])).max()
        rise = 20 * math.log10((found / self._lobes)[~is_main].max(initial=1))
        return (
            Check("deviation_db", float(deviation), self.tolerance_db, "dB"),
            Check("lobe_rise_db", rise, self.tolerance_db and MAX_LOBE_RISE_DB, "dB"),
        )


def quantize_plane(
    ideal: PlaneFilter,
    precision: Precision,
    measure: Callable[[PlaneFilter], Sequence[Check]],
    keeps_sum: bool = False,
) -> PlaneFilter:
    """At a fixed precision, or else with the fewest fractional bits that meet the checks.

    With `keeps_sum`, the middle of a kernel makes up for the rounding of the other taps.
    A gain of 0 or 1 on a flat field stays exact, unless the precision or the checks forbid it.
    """
    gain = None if keeps_sum else flat_gain(ideal)

    def rounded(precision: Precision) -> PlaneFilter:
        b = np.reshape(precision.round(ideal.b.ravel()), ideal.b.shape)
        feedback = precision.round(ideal.a.ravel()[1:]) if ideal.a.size > 1 else []
        a = np.reshape([1.0, *feedback], ideal.a.shape)
        if keeps_sum:
            middle = len(b) // 2, len(b) // 2
            point = precision.frac_bits_for(ideal.b.ravel().tolist())
            mended = precision.round_at(b[middle] + ideal.b.sum() - b.sum(), point)
            if not precision.bits or not mended or point <= binary_point([mended], precision.bits):
                b[middle] = mended
        elif gain is not None:
            b = _with_total(ideal.b, b, gain * math.fsum(a.ravel()), precision)
        return PlaneFilter(b, a)

    finest = binary_point(ideal.b.ravel(), MAX_COEFFICIENT_BITS - 1)
    if ideal.is_recursive:
        finest = min(finest, binary_point(ideal.a.ravel(), MAX_COEFFICIENT_BITS - 1))
    if precision.is_fixed:
        return _usable(rounded, precision, finest)
    nearest: tuple[float, PlaneFilter] | None = None
    inexact: PlaneFilter | None = None
    for frac_bits in range(min(binary_point(ideal.b.ravel(), 2), finest), finest + 1):
        filter = rounded(replace(precision, frac_bits=frac_bits))
        miss = sum(-(check.margin or 0) for check in measure(filter) if not check.met)
        is_nearer = nearest is None or miss < 0.99 * nearest[0]
        if is_nearer and filter.b.any() and (miss or _is_stable(filter)):
            if not miss and (gain is None or has_flat_gain(filter, gain)):
                return filter
            if not miss:
                inexact = inexact or filter
            elif huang_radius(filter.a) < 1:
                nearest = miss, filter
    if inexact:
        return inexact
    if nearest is None or not _is_stable(nearest[1]):
        raise SpecError(
            "no rounding of this filter is stable; allow more digits, or widen its band",
            "coefficients.max_digits" if precision.max_digits else "design",
        )
    return nearest[1]


def flat_gain(filter: PlaneFilter) -> float | None:
    """0 or 1, if that is meant to be the gain on a flat field."""
    total = total_of(filter.b, math.fsum(filter.a.ravel()))
    # The numerator of a narrow recursion is small at zero because its denominator is too.
    if total is None or abs(filter.b.sum() - total) > 1e-3 * abs(filter.a.sum()):
        return None
    return float(total != 0)


def has_flat_gain(filter: PlaneFilter, gain: float) -> bool:
    return not math.fsum([*filter.b.ravel(), *(-gain * filter.a.ravel())])


def _with_total(ideal: Floats, rounded: Floats, total: float, precision: Precision) -> Floats:
    """Rows or columns that each add up to zero, as those of a derivative do, stay so too."""
    rows, columns = np.divmod(np.arange(ideal.size), ideal.shape[1])
    lines = [Sums.of_classes(labels, 0) for labels in (rows, columns)]
    lines = [sums for sums in lines if not total and sums.nearly_hold(ideal)]
    if len(lines) == 2:
        weights = np.vstack([sums.weights for sums in lines])
        lines.insert(0, Sums(weights, np.zeros(len(weights))))
    for sums in (*lines, Sums.of_classes(0 * rows, total)):
        mended = with_sums(ideal, rounded, sums, precision)
        if mended is not None and mended.any():
            return mended
    return rounded


def _is_stable(filter: PlaneFilter) -> bool:
    return not filter.is_recursive or (huang_radius(filter.a) < 1 and is_proved_stable(filter.a))


def _usable(
    rounded: Callable[[Precision], PlaneFilter], precision: Precision, finest: int
) -> PlaneFilter:
    key = "bits" if precision.frac_bits is None else "frac_bits"
    filter, size = rounded(precision), getattr(precision, key)
    if not filter.b.any():
        raise SpecError("every coefficient rounds to zero; raise it", f"coefficients.{key}")
    if _is_stable(filter):
        return filter
    longer = (
        n
        for n in range(size + 1, min(finest, size + 24))
        if _is_stable(rounded(Precision(max_digits=precision.max_digits, **{key: n})))
    )
    cure = f"use {stable}" if (stable := next(longer, None)) else "allow more digits"
    raise SpecError(
        f"rounded to this size the filter is {instability(filter.a)}; {cure}, or leave the key out",
        f"coefficients.{key}",
    )


def instability(a: Floats) -> str:
    radius = huang_radius(a)
    verdict = "unstable" if radius >= 1 else "too near instability to be proved stable"
    return f"{verdict}: Huang's test finds a root of radius {radius:.4g}"
