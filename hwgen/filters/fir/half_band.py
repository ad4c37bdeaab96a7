"""A half-band low-pass: its middle tap is half of the gain, and every second other tap is zero."""

from dataclasses import replace
from functools import cache

import numpy as np

from hwgen.dsp.least_length import least_length
from hwgen.dsp.mask import Mask
from hwgen.dsp.quantize.precision import is_met
from hwgen.dsp.quantize.taps import QuantizedTaps, has_sensible_words, quantize_taps
from hwgen.dsp.response import Floats, Response
from hwgen.filters.common.response_keys import precision_of, searches_coefficients
from hwgen.filters.fir.equiripple import equiripple
from hwgen.filters.fir.keys import MAX_TAPS, FirKeys
from hwgen.filters.fir.search.cheapest import cheapest_taps
from hwgen.filters.fir.search.goal import mask_goal
from hwgen.filters.fir.stage_plans import StagePlan, half_band_mask
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

_LENGTHS_TRIED = 3


def design_half_band(spec: Spec[FirKeys], plan: StagePlan, length: int | None) -> QuantizedTaps:
    """Of `length` taps, or else of the best length."""
    own = half_band_mask(plan.mask)
    assert own
    assert own.gain
    gain, mask = own.gain, replace(plan.mask, gain=own.gain)

    @cache
    def ideal(count: int) -> Floats:
        say(f"designing a half-band filter of {count} taps")
        # The best filter for a symmetric mask is a half-band one, but for rounding noise.
        return _with_middle(gain * equiripple(own, count)[::2], gain / 2)

    def usage(count: int) -> float:
        return mask.measure(Response.of_taps(ideal(count))).usage

    least = length
    if least is None and plan.length <= MAX_TAPS:
        least = least_length(usage, range(3, MAX_TAPS, 4), plan.length)
    if least is None:
        raise SpecError(
            f"no half-band filter of up to {MAX_TAPS} taps meets this mask; widen the transition"
            " band, or ease the attenuation",
            "design.stopband",
        )
    lengths = range(least, least + 4 * (1 if length else _LENGTHS_TRIED), 4)
    for count in lengths:
        rounded = quantize_taps(ideal(count), precision_of(spec), mask.measure)
        if is_met(rounded.fit) and has_sensible_words(rounded.taps, own):
            break
    branch = _cheaper_branch(spec, own, lengths, rounded)
    if branch is None:
        return rounded
    taps = _with_middle(branch, rounded.taps[len(rounded.taps) // 2])
    found = QuantizedTaps(ideal(len(taps)), taps, mask.measure(Response.of_taps(taps)))
    return found if is_met(found.fit) else rounded


def _cheaper_branch(
    spec: Spec[FirKeys], own: Mask, lengths: range, rounded: QuantizedTaps
) -> Floats | None:
    """The taps that are not fixed form a filter of their own, with half the gain over twice the
    passband. An even length gives it the zero at Nyquist."""
    if not searches_coefficients(spec):
        return None
    assert own.gain
    mask = Mask(
        passbands=((0.0, 2 * own.passbands[0][1]),),
        stopbands=((1.0, 1.0),),
        passband_deviation=2 * own.stopband_deviation,
        stopband_deviation=0.5,
        gain=own.gain / 2,
    )
    precision = precision_of(spec)
    if precision.is_fixed:  # The middle tap is the largest, and places the binary point.
        precision = replace(precision, frac_bits=precision.frac_bits_for(rounded.ideal.tolist()))
    return cheapest_taps(
        mask_goal(mask, tuple((count + 1) // 2 for count in lengths), len(lengths) == 1),
        precision,
        spec.coefficients.effort,
        rival=rounded.taps[::2] if is_met(rounded.fit) else None,
        pipelined_bits=spec.data.input.bits if spec.hardware.pipeline else None,
    )


def _with_middle(branch: Floats, middle: float) -> Floats:
    taps = np.zeros(2 * len(branch) - 1)
    taps[::2], taps[len(branch) - 1] = branch, middle
    return taps
