"""The `adaptive_notch` kind: a complex notch that finds a tone, follows it and removes it."""

import math
from dataclasses import asdict
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Check
from hwgen.filters.iq.adaptive_notch.design import Lms, Notch, beta_of, depth_db, width_of
from hwgen.filters.iq.adaptive_notch.locking import lock_on, tone
from hwgen.filters.iq.adaptive_notch.structure import Adaptation, adaptive_notch
from hwgen.filters.iq.form import Rotated
from hwgen.filters.iq.lookup import Lookup, Phasor, frac_bits_for
from hwgen.filters.iq.rotated import RotatedFilter
from hwgen.fixed.format import frac_bits_of
from hwgen.fixed.quantizers import to_digits, to_frac_bits, word_of
from hwgen.spec.fields import Frequency, Number, Positive, SignedFrequency, Spelling, Table
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

LOUDEST = 0.95
_FREQUENCY_BITS = range(16, 21)
_WIDEST = 0.5
_WIDTH_TOLERANCE, _STEP_TOLERANCE = 0.02, 0.05
# Bits below the smallest value that the update must still see.
_SPARE_BITS = 4
_MOST_CHECKED_SAMPLES = 1 << 14


class AdaptiveNotchKeys(Table):
    start: SignedFrequency = 0.5
    width: Frequency = 0.085
    step_size: Annotated[Number, Field(ge=1e-12, le=1)] | None = None
    rejection_db: Annotated[Positive, Field(le=100)] = 50.0
    least_amplitude: Annotated[Number, Field(ge=1e-3, le=LOUDEST)] = 0.25
    output: Annotated[Literal["residual", "tone"], Spelling] = "residual"


def realise(spec: Spec[AdaptiveNotchKeys]) -> Realisation:
    keys, word = spec.design, spec.data.input
    _refuse_bad_keys(spec)
    wanted_beta = beta_of(keys.width)
    beta = _short(wanted_beta, _WIDTH_TOLERANCE)
    # By default a tone at full scale is approached with a damping of one half.
    wanted_step = keys.step_size or 4 * beta**2
    gain = _short(wanted_step * (1 - beta) / math.pi, _STEP_TOLERANCE)
    lms = Lms(beta=beta, step_size=gain * math.pi / (1 - beta), start=keys.start)
    level = 10 ** (-keys.rejection_db / 20)
    bits, phasor = _phasor(spec, lms, level)
    quiet, scale = keys.least_amplitude, float(word.full_scale)
    loop = Adaptation(
        start=to_frac_bits(keys.start, bits - 1),
        gain=gain / scale**2,
        frequency_bits=bits,
        register_bits=max(1 + _bits_to_see(gain * quiet**2 * min(level, beta)), bits),
        error_frac_bits=_bits_to_see(quiet * level * scale),
        state_frac_bits=_bits_to_see(quiet * beta * scale),
    )
    filter = RotatedFilter(
        sections=((Lookup.through(np.array([beta]), 0, frac_bits_of(beta)),),),
        phasor=phasor,
        is_stop=keys.output == "residual",
        centre_port=("frequency", 1 << bits - 1),
    )
    nyquist, text = (spec.sample_rate or 2) / 2, spec.frequency_text
    loud, soft = (lms.lock_samples(each, 0.5, keys.rejection_db) for each in (LOUDEST, quiet))
    name = "notch" if filter.is_stop else "line enhancer"
    return Realisation(
        description=f"adaptive complex {name}, {text(width_of(beta))} wide,"
        f" starting at {text(keys.start)}",
        graphs={"lms": adaptive_notch(filter, loop, word)},
        reference=filter,
        checks=(Check("notch_depth_db", depth_db(lms, phasor), None, "dB", True),),
        measure=partial(_rejection, keys, lms),
        ideal=Notch(wanted_beta, wanted_step),
        realised=Notch(beta, lms.step_size, Rotated(filter)),
        coefficient_word=word_of([beta, 1, 2.0**-phasor.cosine.frac_bits]),
        outputs={"frequency": nyquist * 2.0 ** (1 - bits)},
        notes=(
            f"a tone {text(0.5)} from the start is removed after about {loud:,} samples at"
            f" {LOUDEST:g} of full scale, and {soft:,} at {quiet:g}; this is an estimate",
        ),
        facts={"adaptation": asdict(loop)},
    )


def _refuse_bad_keys(spec: Spec[AdaptiveNotchKeys]) -> None:
    if given := spec.coefficients.given("bits", "frac_bits", "max_digits", "tolerance_db"):
        raise SpecError(
            "has no effect, as design.rejection_db sets the sizes; remove it",
            f"coefficients.{given[0]}",
        )
    if spec.data.given("tuning_bits"):
        raise SpecError("has no effect, as there is no tuning port; remove it", "data.tuning_bits")
    # The limit is printed with six digits, and that value must be accepted.
    if spec.design.width > _WIDEST * (1 + 1e-5):
        raise SpecError(f"is no notch; use {spec.frequency_text(_WIDEST)} or less", "design.width")


def _short(value: float, tolerance: float) -> float:
    """With the fewest signed digits."""
    nearest = (to_digits(value, digits, 8 - math.frexp(value)[1]) for digits in range(1, 6))
    return next(each for each in nearest if abs(each - value) <= tolerance * value)


def _bits_to_see(value: float) -> int:
    return math.ceil(-math.log2(value)) + _SPARE_BITS


def _phasor(spec: Spec[AdaptiveNotchKeys], lms: Lms, level: float) -> tuple[int, Phasor]:
    """The table may leave half of `level`, and half a step of the frequency an eighth."""
    tolerance = level / lms.leak / 2
    bits = max(1 + frac_bits_for(tolerance / 2 / math.pi), _FREQUENCY_BITS[0])
    if bits in _FREQUENCY_BITS:
        phasor = Phasor.within(np.linspace(0, 2, 1 << bits, endpoint=False), tolerance)
        if depth_db(lms, phasor) >= spec.design.rejection_db:
            return bits, phasor
    raise SpecError(
        "is beyond the table of sines for so narrow a notch; lower it, or raise design.width",
        "design.rejection_db",
    )


def _rejection(keys: AdaptiveNotchKeys, lms: Lms, sized: SizedGraph) -> tuple[Check, ...]:
    """The bit-true model on a quiet and a loud tone, on each side of the start."""
    say("locking on tones")
    found = []
    for amplitude, side in ((keys.least_amplitude, 1), (LOUDEST, -1), (LOUDEST, 1.7)):
        offset = side * keys.width
        count = 3 * lms.lock_samples(amplitude, offset, keys.rejection_db + 20) // 2
        if count > _MOST_CHECKED_SAMPLES:
            # A slow loop starts as far away as it can come back from in that time.
            count, reach = _MOST_CHECKED_SAMPLES, 10 ** (-keys.rejection_db / 20) / lms.leak / 8
            reach *= math.exp(min(count / lms.time_constant(amplitude) / 2, 30))
            offset = math.copysign(min(reach, keys.width / 4), side)
        lock = lock_on(sized.graph, tone(keys.start + offset, amplitude, count))
        gives_tone = keys.output == "tone"
        found.append(lock.rejection_db(keys.start + offset, count // 4, gives_tone=gives_tone))
    return (Check("rejection_db", min(found), keys.rejection_db, "dB", at_least=True),)


KIND = Kind(design=AdaptiveNotchKeys, structures=("lms",), realise=realise)
