"""When an FIR filter's rounded taps are replaced by cheaper ones, and among which lengths."""

import math
from dataclasses import replace

import numpy as np

from hwgen.dsp.likeness import Likeness
from hwgen.dsp.linear_phase import lengths_for
from hwgen.dsp.mask import Mask
from hwgen.dsp.quantize.precision import is_met
from hwgen.dsp.quantize.taps import QuantizedTaps, scales_for
from hwgen.dsp.response import Floats, Response
from hwgen.filters.common.response_keys import precision_of, searches_coefficients
from hwgen.filters.fir.equiripple import equiripple
from hwgen.filters.fir.keys import FirKeys
from hwgen.filters.fir.quantize import Ends
from hwgen.filters.fir.search.cheapest import cheapest_taps
from hwgen.filters.fir.search.goal import Goal, likeness_goal, mask_goal
from hwgen.spec.tables import Spec


def cheaper_for_mask(
    spec: Spec[FirKeys], mask: Mask, least: int, rounded: QuantizedTaps
) -> QuantizedTaps | None:
    """None if nothing beats `rounded`. `least` is the least length, or the one that is fixed."""
    is_fixed = spec.design.order is not None
    parities = (0,) if lengths_for(mask, least).step == 2 else (0, 1)
    lengths = (least,) if is_fixed else lengths_to_search(spec, least, parities)
    taps = search(spec, mask_goal(mask, lengths, keeps_length=is_fixed), rounded)
    if taps is None:
        return None
    fit = mask.measure(Response.of_taps(taps))
    shape = equiripple(mask, len(taps))
    if not shape.any():  # Too few taps to alternate over the bands.
        return QuantizedTaps(taps, taps, fit)
    return QuantizedTaps(scales_for(shape, replace(mask, gain=fit.gain))[0] * shape, taps, fit)


def cheaper_alike(
    spec: Spec[FirKeys], likeness: Likeness, rounded: QuantizedTaps, ends: Ends
) -> QuantizedTaps | None:
    """None if nothing within the tolerance that keeps `ends` beats `rounded`."""
    goal = likeness_goal(likeness, rounded.ideal, ends.total)
    taps = search(spec, goal, rounded) if goal else None
    # A zero at Nyquist is not worth more adders.
    if taps is None or not replace(ends, zeros_at_minus_one=0).hold(taps):
        return None
    return QuantizedTaps(rounded.ideal, taps, likeness.measure(Response.of_taps(taps)))


def search(spec: Spec[FirKeys], goal: Goal, rounded: QuantizedTaps) -> Floats | None:
    if not searches_coefficients(spec):
        return None
    return cheapest_taps(
        goal,
        precision_of(spec),
        spec.coefficients.effort,
        rival=rounded.taps if is_met(rounded.fit) else None,
        pipelined_bits=spec.data.input.bits if spec.hardware.pipeline else None,
    )


def lengths_to_search(
    spec: Spec[FirKeys], least: int, parities: tuple[int, ...]
) -> tuple[int, ...]:
    """A longer filter has slack to spend on zeros and on cheap values. Near lengths matter most."""
    sizes = spec.coefficients
    growth, count = (0.35, 16) if sizes.effort == "max" else (0.15, 6)
    if sizes.given("bits", "frac_bits", "max_digits"):
        growth, count = 0.5, count + 2
    pairs = math.ceil(growth * least / 2) + 2
    extras = np.rint(np.geomspace(1, pairs + 1, count)).astype(int) - 1
    return tuple(sorted({least + 2 * extra + odd for extra in extras.tolist() for odd in parities}))
