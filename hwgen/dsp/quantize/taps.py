"""FIR taps rounded to the shortest words that meet a spec, with their symmetry kept."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hwgen.dsp.linear_phase import centre_of, extremes, mirrored, sampled_extremes
from hwgen.dsp.mask import FREE_GAIN_RANGE, Mask
from hwgen.dsp.quantize.precision import Fit, Precision, is_met, shortest
from hwgen.dsp.response import Floats, Response
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, binary_point, word_of
from hwgen.support.errors import SpecError

_SCALES_TRIED = 17
_SPARE_BITS = 6


@dataclass(frozen=True, eq=False)
class QuantizedTaps:
    ideal: Floats
    taps: Floats
    fit: Fit


def round_taps(ideal: Floats, precision: Precision) -> Floats:
    """Taps that mirror each other to within rounding noise come out as exact mirror images."""
    noise = 1e-14 * np.abs(ideal).max()
    significant = np.flatnonzero(np.abs(ideal) >= noise)
    span = slice(significant[0], significant[-1] + 1)
    for sign in (1, -1):
        if np.abs(ideal[span] - sign * ideal[span][::-1]).max() <= noise:
            taps = np.zeros(len(ideal))
            rounded = _round_each(mirrored(ideal[span], sign), precision)
            # A word reaches one step further below zero than above; the smaller of a pair fits.
            taps[span] = np.sign(rounded) * np.minimum(np.abs(rounded), np.abs(rounded[::-1]))
            return taps
    return _round_each(ideal, precision)


def _round_each(values: Floats, precision: Precision) -> Floats:
    """`Precision.round`, made quick enough to be tried hundreds of times on thousands of taps."""
    if precision.max_digits is not None:
        distinct, places = np.unique(values, return_inverse=True)
        return np.array(precision.round(distinct))[places]
    frac_bits = precision.frac_bits_for([float(values.min()), float(values.max())])
    # Adding zero turns -0.0 into 0.0.
    return np.asarray(np.ldexp(np.rint(np.ldexp(values, frac_bits)), -frac_bits) + 0.0, dtype=float)


def quantize_taps(
    ideal: Floats, precision: Precision, measure: Callable[[Response], Fit]
) -> QuantizedTaps:
    """Plain rounding, for taps whose gain is not ours to move."""

    def attempt(size: Precision) -> QuantizedTaps | None:
        taps = round_taps(ideal, size)
        return QuantizedTaps(ideal, taps, measure(Response.of_taps(taps))) if taps.any() else None

    return _found(shortest(precision, attempt), ideal)


def quantize_to_mask(shape: Floats, precision: Precision, mask: Mask) -> QuantizedTaps:
    """Rounds `shape` at several gains that the mask allows, since each gain rounds differently."""
    scales = scales_for(shape, mask)

    def attempt(size: Precision) -> QuantizedTaps | None:
        sampled = []
        for scale in scales:
            taps = round_taps(scale * shape, size)
            if taps.any():
                fit = mask.fit_of(sampled_extremes(mask, taps))
                result = QuantizedTaps(scale * shape, taps, fit)
                if is_met(fit) and is_met((result := measured(result)).fit):
                    return result
                sampled.append(result)
                if result.fit.usage > 8 and not precision.is_fixed:
                    break  # No luck in rounding makes up for three missing bits.
        return min(sampled, key=lambda result: result.fit.usage, default=None)

    def measured(result: QuantizedTaps) -> QuantizedTaps:
        return QuantizedTaps(result.ideal, result.taps, mask.measure(Response.of_taps(result.taps)))

    if precision.max_digits and not precision.is_fixed:
        # If the digits are too few, no number of bits helps, and trying them all is slow.
        most = binary_point((max(scales) * shape).tolist(), MAX_COEFFICIENT_BITS)
        frac_bits = min(_sensible_frac_bits(len(shape), mask), most)
        finest = attempt(replace(precision, frac_bits=frac_bits))
        if finest is not None and not is_met(finest.fit):
            return measured(finest)
    return measured(_found(shortest(precision, attempt), scales[0] * shape))


def has_sensible_words(taps: Floats, mask: Mask) -> bool:
    """False if the words are long only because the design has next to no slack in the mask."""
    return word_of(taps)[1] <= _sensible_frac_bits(len(taps), mask)


def _sensible_frac_bits(length: int, mask: Mask) -> int:
    """Rounding to steps of q moves the response by up to about q * sqrt(length)."""
    allowance = (mask.gain or 0.5) * min(_allowances(mask))
    return math.ceil(math.log2(length**0.5 / allowance)) + _SPARE_BITS


def _allowances(mask: Mask) -> list[float]:
    """Return the room in each band, relative to the gain."""
    passbands = [each.deviation * each.curve.highest(each.bands[0]) for each in mask.windows]
    return [*passbands, *mask.stopband_limits]


def unit_gain_frac_bits(codes: Sequence[int], gain: float = 1) -> int:
    """The fewest fractional bits that bring the peak of the magnitude response down to `gain`."""
    return math.ceil(math.log2(Response.of_taps(codes).highest() / gain) - 1e-12)


def scales_for(shape: Floats, mask: Mask) -> list[float]:
    """Factors for `shape`. The first centres its passband on the gain, or comes nearest to that."""
    found = extremes(mask, shape)
    centred, low, peak = 1 / centre_of(mask, found)[0], min(found.lows), max(found.peaks)
    if mask.passband_deviation is not None:
        least = (1 - mask.passband_deviation) / max(low, 1e-9 * peak)
        most = (1 + mask.passband_deviation) / peak
    elif len(mask.windows) == 1:
        least, most = 1 / peak, 1 / max(low, peak / mask.window_ratio)
    else:
        ratios = np.array([window.ratio for window in mask.windows])
        least = 1 / max((ratios * found.lows).min(), 1e-9 * peak)
        most = 1 / (found.peaks / ratios).max()
    most = min(most, 1 / max(mask.stopband_share(found), 1e-300))
    if least > most:
        return [(mask.gain or FREE_GAIN_RANGE[1]) * centred]
    if mask.gain is None:
        gains = np.geomspace(FREE_GAIN_RANGE[1], FREE_GAIN_RANGE[0], 2 * _SCALES_TRIED + 1)
        return [float(gain * min(centred, (least + most) / 2)) for gain in gains[1:-1]]
    inside = np.linspace(least, most, _SCALES_TRIED + 2)[1:-1].tolist()
    scales = [centred, *inside] if least < centred < most else inside
    return [mask.gain * scale for scale in sorted(scales, key=lambda s: abs(s - centred))]


def _found(result: QuantizedTaps | None, ideal: Floats) -> QuantizedTaps:
    if result is None:
        needed = 1 - math.frexp(np.abs(ideal).max())[1]
        raise SpecError(
            f"every tap rounds to zero; use well over {needed} fractional bits, or remove this key",
            "coefficients.frac_bits",
        )
    return result
