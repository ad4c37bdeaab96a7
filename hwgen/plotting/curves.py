"""The numbers behind the plots. Frequencies are fractions of Nyquist, and times are samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwgen.contracts.forms import Form
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Floats, Response, decibels

Complex = NDArray[np.complex128]

# Finding roots takes cubic time. Symmetric taps need a matrix of half the size.
MAX_ROOTS = 512
_STRIPS = 450
# A double root on the unit circle is found this far off it.
_ON_THE_CIRCLE = 1e-7


def in_db(magnitudes: Floats) -> Floats:
    return 20 * np.log10(np.maximum(magnitudes, 1e-20))


def thinned(x: Floats, y: Floats, *, is_log: bool = False) -> tuple[Floats, Floats]:
    """The highest and the lowest point of each narrow strip, so no peak is lost. Gaps stay."""
    if len(x) <= 2 * _STRIPS:
        return x, y
    position, is_gap = np.log(x) if is_log else x, np.isnan(y)
    strip = ((position - position[0]) / (position[-1] - position[0]) * _STRIPS).astype(int)
    order = np.lexsort((y, strip))
    order = order[~is_gap[order]]
    last = np.flatnonzero(np.diff(strip[order], append=-1))
    first = np.flatnonzero(np.diff(strip[order], prepend=-1))
    borders = np.flatnonzero(np.diff(is_gap))
    kept = np.unique(np.r_[0, order[first], order[last], borders, borders + 1, len(x) - 1])
    return x[kept], y[kept]


@dataclass(frozen=True, eq=False)
class FixedFilter:
    """One row of taps, or second-order sections."""

    coefficients: Floats

    @classmethod
    def of(cls, form: Form) -> "FixedFilter":
        coefficients = form.equivalent()
        assert coefficients is not None, "these plots are for a fixed response"
        return cls(coefficients)

    @property
    def is_fir(self) -> bool:
        return self.coefficients.ndim == 1

    @cached_property
    def response(self) -> Response:
        return Response.of(self.coefficients)

    def magnitude_db(self, low: float, high: float, is_log: bool) -> tuple[Floats, Floats]:
        """On the grid that the spec is checked on, with more points for a narrow view."""
        grid, magnitudes = self.response.grid, self.response.magnitudes
        inside = (grid > low) & (grid < high)
        more = (np.geomspace if is_log else np.linspace)(low, high, 400)
        frequencies, first = np.unique(np.r_[more, grid[inside]], return_index=True)
        return frequencies, in_db(np.r_[self.response.at(more), magnitudes[inside]][first])

    @cached_property
    def poles(self) -> Complex:
        return _roots([] if self.is_fir else self.coefficients[:, 3:])

    @cached_property
    def zeros(self) -> Complex | None:
        """Those away from the origin; None if they would take too long to find."""
        return _fir_zeros(self.coefficients) if self.is_fir else _roots(self.coefficients[:, :3])

    def group_delay(self) -> Floats:
        """On the grid of `response`."""
        grid, values = self.response.grid, self.coefficients
        if self.is_fir:
            ramp, plain = np.fft.rfft([values * np.arange(len(values)), values], 2 * len(grid) - 2)
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.asarray((ramp / plain).real)
        assert self.zeros is not None
        leading_zeros = (values[:, :3] != 0).argmax(axis=1).sum()
        return np.asarray(leading_zeros + _delay(self.zeros, grid) - _delay(self.poles, grid))


def _roots(polynomials: Any) -> Complex:
    roots = [root for row in polynomials for root in np.roots(row) if root]
    return np.array(roots, dtype=complex)


def _fir_zeros(taps: Floats) -> Complex | None:
    # A window's end taps may be rounding noise, which would spoil every root.
    taps = np.trim_zeros(np.where(abs(taps) > 1e-14 * abs(taps).max(), taps, 0))
    if len(taps) <= MAX_ROOTS // 4:
        return _roots([taps])
    padded, added = taps, []
    if np.array_equal(padded, -padded[::-1]):
        padded, added = np.convolve(padded, [1, -1]), [1]
    if len(padded) % 2 == 0:
        padded, added = np.convolve(padded, [1, 1]), [*added, -1]
    middle = len(padded) // 2
    if middle > MAX_ROOTS or not np.array_equal(padded, padded[::-1]):
        return _roots([taps]) if len(taps) <= MAX_ROOTS else None
    # Symmetric taps are a Chebyshev series in (z + 1/z) / 2.
    series = np.r_[padded[middle], 2 * padded[middle + 1 :]]
    cosines = np.polynomial.chebyshev.chebroots(series).astype(complex)
    half = np.exp(1j * np.arccos(cosines))
    zeros: Complex = np.r_[half, 1 / half]
    for root in added:
        zeros = np.delete(zeros, abs(zeros - root).argmin())
    return zeros


def _delay(roots: Complex, frequencies: Floats) -> Floats:
    """Of the product of (1 - root / z), in a form that does not cancel near the unit circle."""
    total = np.zeros_like(frequencies)
    for root in roots:
        radius = abs(root)
        if abs(radius - 1) < _ON_THE_CIRCLE:
            total += 0.5
            continue
        apart = 2 * radius * np.sin((np.pi * frequencies - np.angle(root)) / 2) ** 2
        total += (radius * (radius - 1) + apart) / ((radius - 1) ** 2 + 2 * apart)
    return total


def passband_windows_db(mask: Mask, gain: float, response: Response) -> list[tuple[float, float]]:
    """Return the bottom and the top of each window, relative to its curve.

    A window given in dB may lie anywhere round the gain; it is centred on the response.
    """
    if (deviation := mask.passband_deviation) is not None:
        return [(decibels(gain * (1 - deviation)), decibels(gain * (1 + deviation)))]
    windows, nominal = [], decibels(gain)
    for window, low, peak in zip(mask.windows, *mask.extremes(response)[:2], strict=True):
        width = decibels(window.ratio)
        centre = (decibels(min(low, gain)) + decibels(max(peak, gain))) / 2
        bottom = min(max(centre - width / 2, nominal - width), nominal)
        windows.append((bottom, bottom + width))
    return windows
