"""The pulse, the length and the limits that a spec asks for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB
from hwgen.dsp.response import Floats, Response
from hwgen.filters.common.response_keys import likeness_of
from hwgen.filters.fir.keys import MAX_TAPS, FirKeys
from hwgen.filters.fir.pulse.keys import MOST_DB, PULSE_KEYS
from hwgen.filters.fir.pulse.limits import PulseFit, PulseLimits
from hwgen.filters.fir.pulse.shape import Pulse, PulseName, peak_gain
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

MAX_OPTIMISED_TAPS = 1024
_USED_KEYS = ("response", "decimate", "interpolate", "gain", "order", "attenuation_db", *PULSE_KEYS)
_LOOSE_TOLERANCE_DB = 0.1
# Quantizing moves the peak, unless it is just the sum of the taps.
_PEAK_ROOM = 1.03
# A Gaussian pulse with no span ends below this share of its height.
_GAUSSIAN_END = 1e-4


def is_optimised(keys: FirKeys) -> bool:
    return keys.isi_db is not None or keys.attenuation_db is not None


def pulse_of(keys: FirKeys) -> Pulse:
    name = cast(PulseName, keys.response)
    reason = f'with response = "{name}"'
    keys.refuse(tuple(key for key in type(keys).model_fields if key not in _USED_KEYS), reason)
    if name == "gaussian":
        if unused := keys.given("rolloff", "isi_db", "attenuation_db"):
            raise SpecError(
                "has no effect on a Gaussian pulse, whose shape bt and span set; remove it",
                f"design.{unused[0]}",
            )
        if keys.bt is None:
            raise SpecError(
                "missing; give the 3 dB bandwidth times the symbol time, such as 0.5", "design.bt"
            )
    else:
        keys.refuse(("bt",), f"{reason}, which takes rolloff")
        if keys.rolloff is None:
            raise SpecError("missing; give the excess bandwidth, such as 0.35", "design.rolloff")
    if keys.samples_per_symbol is None and not keys.changes_rate:
        raise SpecError(
            "missing; give it, or interpolate for a pulse shaper, or decimate for a matched filter",
            "design.samples_per_symbol",
        )
    return Pulse(
        name=name,
        samples_per_symbol=keys.samples_per_symbol or max(keys.interpolate, keys.decimate),
        rolloff=keys.rolloff or 0.0,
        bt=keys.bt or 0.0,
    )


def length_of(keys: FirKeys, pulse: Pulse) -> int | None:
    """Return None where the limits are to decide."""
    step, key = pulse.samples_per_symbol, "design.order" if keys.order else "design.span"
    if keys.span is not None:
        keys.refuse(("order",), "beside span, which sets the length")
        order = keys.span * step
    elif keys.order is not None:
        order = keys.order
    elif is_optimised(keys):
        return None
    elif pulse.name == "gaussian":
        reach = math.sqrt(-math.log(_GAUSSIAN_END) * math.log(2) / 2) / (math.pi * pulse.bt)
        order = 2 * math.ceil(reach * step)
    else:
        raise SpecError(
            "missing; give the length in symbols, such as 8, or limits in isi_db and"
            " attenuation_db",
            key,
        )
    most = MAX_OPTIMISED_TAPS if is_optimised(keys) else MAX_TAPS
    if order >= most:
        raise SpecError(
            f"the pulse would have {order + 1} taps, and the limit is {most}; give a shorter"
            " length, or fewer samples a symbol",
            key,
        )
    if pulse.has_zero_crossings and order % 2:
        raise SpecError(
            "gives an even number of taps, which miss a raised cosine's zero crossings;"
            f" use {(keys.span or order) + 1}",
            key,
        )
    return order + 1


def limits_of(spec: Spec[FirKeys]) -> PulseLimits:
    """Return the limits with a gain of 1. Either of the two, given alone, sets the other too."""
    keys, sizes = spec.design, spec.coefficients
    if keys.gain == "free":
        raise SpecError(
            "a pulse has no free gain; give a number, or remove this key for a gain that cannot"
            " clip",
            "design.gain",
        )
    if (keys.attenuation_db or 0) > MOST_DB:
        raise SpecError(f"is too high for a pulse; use at most {MOST_DB}", "design.attenuation_db")
    if keys.rolloff == 0 and is_optimised(keys):
        raise SpecError(
            "leaves no transition band for the limits; raise it, or give span alone",
            "design.rolloff",
        )
    is_strict = keys.given("gain") and not sizes.given("bits", "frac_bits", "max_digits")
    tolerance = DEFAULT_TOLERANCE_DB if is_strict else _LOOSE_TOLERANCE_DB
    return PulseLimits(
        pulse=pulse_of(keys),
        isi_db=keys.isi_db or keys.attenuation_db,
        attenuation_db=keys.attenuation_db or keys.isi_db,
        tolerance_db=sizes.tolerance_db or tolerance,
        interpolate=keys.interpolate,
        most_peak_gain=None if keys.given("gain") else 1.0,
    )


def gain_for(keys: FirKeys, shapes: Sequence[Floats]) -> float:
    """Return the sum of the taps, given the shapes that they may have, which add up to 1.

    By default, the gain for a tone is the largest power of two at which no input can clip.
    """
    up = keys.interpolate
    if keys.given("gain"):
        return float(keys.gain) * up
    if keys.response == "gaussian" and up == 1:
        return 1.0  # Its taps are positive, and their sum is kept exactly.
    peak = up * max(peak_gain(shape, up) for shape in shapes)
    return math.ldexp(up, -math.ceil(math.log2(peak * _PEAK_ROOM)))


def measure_of(spec: Spec[FirKeys], ideal: Floats) -> Callable[[Response], PulseFit]:
    """Return the judge of any quantization of `ideal`."""
    limits = replace(limits_of(spec), gain=float(ideal.sum()))
    if is_optimised(spec.design):
        return limits.measure
    return partial(limits.measure_alike, likeness_of(spec, Response.of_taps(ideal)))
