"""What the designs of FIR filters for a mask share.

The response of `length` symmetric taps is a delay times a real amplitude: a sum of cosines, one
for each tap from the centre outwards. Antisymmetric taps give a sum of sines. A minimum-phase
filter is designed through its power response, which has symmetric taps of twice the length.
"""

import math
from dataclasses import replace

import numpy as np

from hwgen.dsp.gain_curve import NEAR_ZERO, GainCurve
from hwgen.dsp.mask import Extremes, Mask
from hwgen.dsp.response import Band, Floats, Response

_FINEST_DEVIATION = 1e-10


def cosine_orders(length: int) -> Floats:
    """The distance from the centre of each tap of the later half."""
    return np.arange(length // 2, length, dtype=float) - (length - 1) / 2


def orders_of(length: int, sign: int) -> Floats:
    """Return `cosine_orders`, without the middle tap if antisymmetry makes it zero."""
    orders = cosine_orders(length)
    return orders if sign > 0 else orders[orders > 0]


def waves(frequencies: Floats, length: int, sign: int) -> Floats:
    """Return the cosines, or the sines for a sign of -1, with a row for each frequency."""
    wave = np.cos if sign > 0 else np.sin
    return np.asarray(wave(np.outer(np.pi * frequencies, orders_of(length, sign))))


def taps_of(weights: Floats, length: int, sign: int = 1) -> Floats:
    """Return the taps whose amplitude has these weights for its `waves`."""
    half = weights / 2
    if sign < 0:
        return np.concatenate([-half[::-1], np.zeros(length % 2), half])
    if length % 2:
        return np.concatenate([half[:0:-1], weights[:1], half[1:]])
    return np.concatenate([half[::-1], half])


def polarity(mask: Mask) -> int:
    """Return the sign of the amplitude. A sum of sines lags, and a differentiator must lead."""
    return -1 if mask.phase == "differentiator" else 1


def mirrored(taps: Floats, sign: int = 1) -> Floats:
    """Exactly symmetric taps, or antisymmetric ones for a sign of -1."""
    return (taps + sign * taps[::-1]) / 2


def has_nyquist_zero(length: int, sign: int) -> bool:
    return length % 2 == (sign < 0)


def lengths_for(mask: Mask, most: int) -> range:
    """Return the lengths that can suit the mask, up to `most`."""
    reaches_nyquist = mask.passbands[-1][1] == 1
    if mask.symmetry < 0:
        if reaches_nyquist:
            return range(2, most + 1, 2)
        # A Hilbert transformer's delay should be whole, so that the input can be matched to it.
        return range(3, most + 1, 2) if mask.phase == "hilbert" else range(2, most + 1)
    if reaches_nyquist and mask.symmetry:
        return range(3, most + 1, 2)
    # The first parity is searched furthest, and an odd length has no zero to work round.
    return range(2 if mask.is_plain else 1, most + 1)


def easing(mask: Mask) -> float:
    """A window given in decibels may hang below the gain, which eases the stopbands so much."""
    return 1 if mask.ripple_db is None else 1 + mask.centred_deviation


def deviations(mask: Mask) -> tuple[float, float]:
    """The tightest allowances of the passbands and stopbands, relative to a passband's centre."""
    passband = mask.centred_deviation
    stopband = min(mask.stopband_limits, default=passband)
    return passband, stopband * easing(mask)


def size_of(mask: Mask, shrink: float = 1) -> float:
    """Return about the length times the transition width, with the allowances times `shrink`."""
    passband, stopband = _exchanged_deviations(mask)
    size = length_times_width(shrink * passband, shrink * stopband)
    return size if mask.symmetry else size / 2


def _exchanged_deviations(mask: Mask) -> tuple[float, float]:
    passband, stopband = deviations(mask)
    if mask.symmetry:
        return passband, stopband
    return 2 * passband, stopband**2 / 2 if mask.stopbands else 2 * passband


def length_times_width(passband_deviation: float, stopband_deviation: float) -> float:
    """Kaiser's estimate for an equiripple filter: its length times its transition width."""
    level_db = -10 * math.log10(passband_deviation * stopband_deviation)
    return max(level_db - 13, 2) / 7.3


def narrowest_transition(mask: Mask) -> float:
    """Return the least width in which the amplitude must move from one band's to the next's."""
    if not mask.curves:
        return min(high - low for low, high in mask.transitions)
    pass_edges = {edge for band in mask.passbands for edge in band}
    widths = [
        high - low
        for low, high in mask.transitions
        if pass_edges & {low, high} and ((low > 0 and high < 1) or mask.phase == "hilbert")
    ]
    return min(widths, default=1.0)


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
    shrink = min(_FINEST_DEVIATION / min(_exchanged_deviations(mask)), 0.1)
    resolvable = size_of(mask, shrink) / length
    narrowest = min(narrowest_transition(mask), resolvable)
    widths = [min(ratio * narrowest, resolvable) for ratio in (3, 1.5, 1)] + [0.6 * resolvable]
    return list(dict.fromkeys(narrowed(mask, width) for width in sorted(widths, reverse=True)))


def extremes(mask: Mask, taps: Floats) -> Extremes:
    return mask.extremes(Response.of_taps(taps))


def sampled_extremes(mask: Mask, taps: Floats) -> Extremes:
    """The `extremes` on a grid and at the band edges.

    Quick, and a little too kind: it can rule a filter out, but only `Mask.measure` passes one.
    """
    response = Response.of_taps(taps)

    def within(band: Band, curve: GainCurve | None = None) -> Floats:
        start, end = np.searchsorted(response.grid, band)
        edges, start = np.maximum(band, NEAR_ZERO), max(start, 1)
        at_edges = np.abs(np.exp(1j * np.pi * np.outer(edges, np.arange(len(taps)))) @ taps)
        magnitudes = np.concatenate([at_edges, response.magnitudes[start:end]])
        if curve is None:
            return magnitudes
        return magnitudes / curve.at(np.concatenate([edges, response.grid[start:end]]))

    lows, peaks = [], []
    for window in mask.windows:
        curve = window.curve if mask.curves else None
        inside = np.concatenate([within(band, curve) for band in window.bands])
        beyond = [within(band).max() / window.reach for band in window.transitions]
        lows.append(float(inside.min()))
        peaks.append(float(max([inside.max(), *beyond])))
    return Extremes(lows, peaks, [float(within(band).max()) for band in mask.stopbands])


def centre_of(mask: Mask, found: Extremes) -> tuple[float, float]:
    """Return the level that best centres the passbands, and the share of the windows they use."""
    room = np.array([window.deviation for window in mask.windows])
    lows, peaks = np.array(found.lows), np.array(found.peaks)[:, None]
    if not peaks.any():
        return 0.0, 1 / room.min()
    # The peak of one window and the low of another settle it between them.
    weighted = np.maximum(room[:, None] * lows + room * peaks, 1e-300)
    shares = (peaks - lows) / weighted
    high, low = np.unravel_index(shares.argmax(), shares.shape)
    weight = room[low] / (room[high] + room[low])
    return float(weight * peaks[high, 0] + (1 - weight) * lows[low]), float(shares[high, low])


def band_usages(mask: Mask, found: Extremes) -> tuple[float, float]:
    """The shares of the passbands' and the stopbands' allowance, once the gain is centred."""
    centre, share = centre_of(mask, found)
    if centre == 0:
        return share, 1 / deviations(mask)[1]
    return share, mask.stopband_share(found) / centre / easing(mask)


def shape_usage(mask: Mask, taps: Floats) -> float:
    """The largest share of an allowance that the taps use at the best gain; exact near 1."""
    usage = max(band_usages(mask, sampled_extremes(mask, taps)))
    return max(band_usages(mask, extremes(mask, taps))) if 0.98 < usage <= 1 else usage
