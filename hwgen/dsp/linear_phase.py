"""What the designs of symmetric FIR filters share.

The response of `length` symmetric taps is a delay times a real amplitude: a sum of cosines, one
for each tap from the centre outwards.
"""

import math
from dataclasses import replace

import numpy as np

from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Floats, Response

_FINEST_DEVIATION = 1e-10


def cosine_orders(length: int) -> Floats:
    """The distance from the centre of each tap of the later half."""
    return np.arange(length // 2, length, dtype=float) - (length - 1) / 2


def taps_of(cosine_weights: Floats, length: int) -> Floats:
    half = cosine_weights / 2
    if length % 2:
        return np.concatenate([half[:0:-1], cosine_weights[:1], half[1:]])
    return np.concatenate([half[::-1], half])


def mirrored(taps: Floats, sign: int = 1) -> Floats:
    """Exactly symmetric taps, or antisymmetric ones for a sign of -1."""
    return (taps + sign * taps[::-1]) / 2


def needs_odd_length(mask: Mask) -> bool:
    """An even number of symmetric taps has a zero at Nyquist."""
    return mask.passbands[-1][1] == 1


def deviations(mask: Mask) -> tuple[float, float]:
    """The passband's and the stopband's allowance, relative to the centre of the passband."""
    passband = mask.centred_deviation
    # A window given in decibels may hang below the gain, which eases the stopband.
    return passband, mask.stopband_deviation * (1 if mask.ripple_db is None else 1 + passband)


def length_times_width(passband_deviation: float, stopband_deviation: float) -> float:
    """Kaiser's estimate for an equiripple filter: its length times its transition width."""
    level_db = -10 * math.log10(passband_deviation * stopband_deviation)
    return max(level_db - 13, 2) / 7.3


def narrowest_transition(mask: Mask) -> float:
    return min(high - low for low, high in mask.transitions)


def narrowed(mask: Mask, width: float) -> Mask:
    """A stricter mask, whose stopbands are extended until no transition is wider than `width`."""
    stop_edges = {edge for band in mask.stopbands for edge in band}
    moved = {}
    for low, high in mask.transitions:
        if high - low > width:
            moved.update({low: high - width} if low in stop_edges else {high: low + width})
    stopbands = tuple((moved.get(low, low), moved.get(high, high)) for low, high in mask.stopbands)
    return replace(mask, stopbands=stopbands)


def solvable_masks(mask: Mask, length: int) -> list[Mask]:
    """The mask, then stricter ones that are better conditioned at this length.

    Left alone, the amplitude in a wide transition grows exponentially with the length, and the
    ripple of a filter that is much longer than it needs to be sinks below rounding noise.
    """
    passband, stopband = deviations(mask)
    shrink = min(_FINEST_DEVIATION / min(passband, stopband), 0.1)
    resolvable = length_times_width(shrink * passband, shrink * stopband) / length
    narrowest = min(narrowest_transition(mask), resolvable)
    widths = [min(ratio * narrowest, resolvable) for ratio in (3, 1.5, 1)] + [0.6 * resolvable]
    return list(dict.fromkeys(narrowed(mask, width) for width in sorted(widths, reverse=True)))


def extremes(mask: Mask, taps: Floats) -> tuple[float, float, float]:
    """The passband's low, the peak, and the stopband's peak."""
    fit = mask.measure(Response.of_taps(taps))
    return fit.passband_low, fit.peak, fit.stopband_peak


def sampled_extremes(mask: Mask, taps: Floats) -> tuple[float, float, float]:
    """The `extremes` on a grid and at the band edges.

    Quick, and a little too kind: it can rule a filter out, but only `Mask.measure` passes one.
    """
    response = Response.of_taps(taps)

    def within(bands: tuple[tuple[float, float], ...]) -> Floats:
        phases = np.pi * np.outer(np.ravel(bands), np.arange(len(taps)))
        spans = np.searchsorted(response.grid, bands)
        parts = [response.magnitudes[start:end] for start, end in spans]
        return np.concatenate([np.abs(np.exp(1j * phases) @ taps), *parts])

    passband = within(mask.passbands)
    peak = max(passband.max(), within(mask.transitions).max())
    return float(passband.min()), float(peak), float(within(mask.stopbands).max())


def band_usages(mask: Mask, low: float, peak: float, stopband_peak: float) -> tuple[float, float]:
    """The shares of the passband's and the stopband's allowance, once the gain is centred."""
    passband, stopband = deviations(mask)
    if peak == 0:
        return 1 / passband, 1 / stopband
    centre = (low + peak) / 2
    return (peak - centre) / centre / passband, stopband_peak / centre / stopband


def shape_usage(mask: Mask, taps: Floats) -> float:
    """The largest share of an allowance that the taps use at the best gain; exact near 1."""
    usage = max(band_usages(mask, *sampled_extremes(mask, taps)))
    return max(band_usages(mask, *extremes(mask, taps))) if 0.98 < usage <= 1 else usage
