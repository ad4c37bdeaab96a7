"""A quantized pulse: the textbook formula, or the taps that are optimised for limits."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import takewhile

import numpy as np

from hwgen.dsp.least_length import least_length
from hwgen.dsp.quantize.precision import Precision, is_met, shortest
from hwgen.dsp.quantize.taps import QuantizedTaps, quantize_taps, round_taps
from hwgen.dsp.response import Floats, Response
from hwgen.filters.common.response_keys import likeness_of, precision_of
from hwgen.filters.fir.cheapest import lengths_to_search, search
from hwgen.filters.fir.keys import FirKeys
from hwgen.filters.fir.pulse.goal import formula_goal, limits_goal
from hwgen.filters.fir.pulse.limits import PulseLimits
from hwgen.filters.fir.pulse.optimise import optimised
from hwgen.filters.fir.pulse.request import (
    MAX_OPTIMISED_TAPS,
    gain_for,
    is_optimised,
    length_of,
    limits_of,
    measure_of,
)
from hwgen.filters.fir.pulse.shape import Pulse
from hwgen.filters.fir.quantize import Ends, lost_notes, quantize_given
from hwgen.filters.fir.stages import FirDesign
from hwgen.fixed.quantizers import word_of
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

# The limits' mean in decibels, over this, is about the span times the roll-off.
_DB_A_SYMBOL = 15
_SPARE_BITS = 2
# Shares of the gain's tolerance. Each gain rounds differently.
_SWAYS = (0, 0.2, -0.2, 0.4, -0.4, 0.6, -0.6, 0.8, -0.8)

_Result = tuple[QuantizedTaps, tuple[str, ...]]


def design_pulse(spec: Spec[FirKeys]) -> FirDesign:
    keys, limits = spec.design, limits_of(spec)
    length = length_of(keys, limits.pulse)
    if is_optimised(keys):
        result, notes = _for_limits(spec, limits, length)
    else:
        assert length
        result, notes = _from_formula(spec, limits, length)
    if not keys.given("gain"):
        notes += (
            f"the gain for a tone is {result.ideal.sum() / keys.interpolate:.6g}, at which no"
            " output exceeds the input's full scale; design.gain sets another",
        )
    notes += _timing_notes(keys, limits.pulse, len(result.taps))
    return FirDesign(result, _family(limits.pulse), result.fit.gain, notes)


def _from_formula(spec: Spec[FirKeys], limits: PulseLimits, length: int) -> _Result:
    shape = limits.pulse.formula(length)
    gain = gain_for(spec.design, [shape])
    ideal = gain * shape
    measure, ends = measure_of(spec, ideal), Ends()
    if limits.pulse.name == "gaussian" and math.log2(gain / limits.interpolate).is_integer():
        ends = Ends(gain)  # The sum sets the modulation index of GFSK.
    result, kept = quantize_given(ideal, precision_of(spec), measure, ends)
    goal = formula_goal(limits, likeness_of(spec, Response.of_taps(ideal)), ideal, kept.total)
    taps = search(spec, goal, result) if goal else None
    if taps is not None:
        result = QuantizedTaps(ideal, taps, measure(Response.of_taps(taps)))
    return result, lost_notes(ends, result.taps)


def _for_limits(spec: Spec[FirKeys], limits: PulseLimits, length: int | None) -> _Result:
    @cache
    def shape(count: int) -> Floats:
        say(f"optimising a pulse of {count} taps")
        return min(optimised(limits, count), limits.pulse.formula(count), key=limits.shape_usage)

    lengths = (length,) if length else _lengths(spec, limits, shape)
    scaled = replace(limits, gain=gain_for(spec.design, [shape(count) for count in lengths]))
    result = _shortest_rounding(scaled, [shape(count) for count in lengths], precision_of(spec))
    if limits.shape_usage(shape(lengths[0])) > 1:
        key = "span" if spec.design.span else "order"
        return result, (f"{length} taps are too few for these limits; raise {key}, or remove it",)
    taps = search(spec, limits_goal(scaled, shape, lengths, length is not None), result)
    if taps is not None:
        ideal = scaled.gain * shape(len(taps))
        result = QuantizedTaps(ideal, taps, scaled.measure(Response.of_taps(taps)))
    if len(result.taps) <= lengths[0]:
        return result, ()
    purpose = "to leave room for rounding" if taps is None else "for fewer adders"
    return result, (f"{lengths[0]} taps can meet the limits; using {len(result.taps)}, {purpose}",)


def _lengths(
    spec: Spec[FirKeys], limits: PulseLimits, shape: Callable[[int], Floats]
) -> tuple[int, ...]:
    """Return the least length, and some more that are shorter than the textbook pulse needs."""
    pulse, step = limits.pulse, 2 if limits.pulse.has_zero_crossings else 1
    level_db = limits.attenuation_db or 0
    if pulse.is_root:
        level_db = (2 * level_db + (limits.isi_db or 0)) / 3
    estimate = pulse.samples_per_symbol * level_db / _DB_A_SYMBOL / pulse.rolloff
    least = None
    if estimate <= MAX_OPTIMISED_TAPS:
        most = min(int(2 * estimate) + 4 * pulse.samples_per_symbol, MAX_OPTIMISED_TAPS)
        tried = range(3, most + 1, step)
        least = least_length(lambda count: limits.shape_usage(shape(count)), tried, estimate)
    if least is None:
        raise SpecError(
            f"no pulse of up to {MAX_OPTIMISED_TAPS} taps was found for these limits; raise"
            " rolloff, ease the limits, or shape at fewer samples a symbol and change the rate in"
            " a second filter",
            "design",
        )
    wanted = lengths_to_search(spec, least, (0,) if step == 2 else (0, 1))
    longer = range(least, min(wanted[-1], MAX_OPTIMISED_TAPS) + 1, step)
    shorter = set(takewhile(lambda count: limits.shape_usage(pulse.formula(count)) > 1, longer))
    # A raised cosine that ends on a zero crossing is a shorter one, delayed.
    return (least, *(count for count in wanted[1:] if count in shorter and pulse.is_free(count)[0]))


def _shortest_rounding(
    limits: PulseLimits, shapes: list[Floats], precision: Precision
) -> QuantizedTaps:
    """Return the first that meets the limits without long words, or else the nearest to that."""
    allowance = limits.gain * min(limits.leakage, limits.isi if limits.pulse.is_root else 1)
    results = []
    for shape in shapes:
        say(f"rounding {len(shape)} taps")
        results.append(result := _rounded(limits, limits.gain * shape, precision))
        # Rounding to steps of q moves the response by up to about q * sqrt(length).
        sensible = math.log2(math.sqrt(len(shape)) / allowance) + _SPARE_BITS
        if is_met(result.fit) and (precision.is_fixed or word_of(result.taps)[1] <= sensible):
            return result
    if met := [result for result in results if is_met(result.fit)]:
        return min(met, key=lambda result: word_of(result.taps)[0])
    return min(results, key=lambda result: result.fit.usage)


def _rounded(limits: PulseLimits, ideal: Floats, precision: Precision) -> QuantizedTaps:
    scales = 10 ** (np.array(_SWAYS) * min(limits.tolerance_db or 0, 1) / 20)
    if precision.frac_bits is not None:
        scales = scales[scales <= 1]  # A larger tap might not fit the word.

    def attempt(size: Precision) -> QuantizedTaps | None:
        results = []
        for scale in scales:
            taps = round_taps(scale * ideal, size)
            if not taps.any():
                break
            results.append(QuantizedTaps(ideal, taps, limits.measure(Response.of_taps(taps))))
            if is_met(results[-1].fit):
                return results[-1]
            if limits.shape_usage(taps) > 2 and not precision.is_fixed:
                break  # No luck in rounding makes up for so much.
        return min(results, key=lambda result: result.fit.usage, default=None)

    # Where every tap rounds to zero, plain rounding says so.
    return shortest(precision, attempt) or quantize_taps(ideal, precision, limits.measure)


def _timing_notes(keys: FirKeys, pulse: Pulse, length: int) -> tuple[str, ...]:
    """A decimator keeps samples 0, N, 2N and so on, which need not be the symbols' centres."""
    late = -(length - 1) % keys.decimate
    if not pulse.is_root or keys.interpolate > 1 or not late:
        return ()
    return (
        f"after a shaper with these taps, a symbol peaks {length - 1} samples late; to keep that"
        f" sample, delay the input by {late}, or give both filters order = {length - 1 + late}",
    )


def _family(pulse: Pulse) -> str:
    if pulse.name == "gaussian":
        return f"Gaussian (BT {pulse.bt:g}) FIR"
    return f"{pulse.name.replace('_', '-')} (roll-off {pulse.rolloff:g}) FIR"
