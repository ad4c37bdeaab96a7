"""The `cic` kind: a change of rate by adders alone, with a short filter at the lower rate that
sets the gain and may level the passband."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hwgen.analysis.bounds.wraps import MODULAR_ROUNDINGS
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Check
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB
from hwgen.dsp.quantize.precision import Precision, shortest
from hwgen.dsp.quantize.taps import quantize_taps
from hwgen.dsp.response import Floats, Response
from hwgen.filters.comb.cic.design import Cic, CicFit, CicLimits
from hwgen.filters.comb.cic.keys import MAX_COMPENSATOR_TAPS, MAX_ORDER, CicKeys
from hwgen.filters.comb.cic.structure import cic_decimator, cic_interpolator, tunable_cic
from hwgen.filters.comb.cic.tunable import TunableCic
from hwgen.filters.common.response_keys import precision_of
from hwgen.fixed.format import Format
from hwgen.fixed.quantizers import word_of
from hwgen.graph.rate import Factors
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

_DEFAULT_ORDER = 4
_DEFAULT_RIPPLE_DB = 0.1
_MOST_TAPS = 1 << 16
# The share of the ripple that a design may use. The rest is for rounding its taps.
_DESIGN_SHARE = 0.9


def realise(spec: Spec[CicKeys]) -> Realisation:
    keys, data = spec.design, spec.data
    _refuse_impossible(spec)
    if keys.factors:
        return _tunable(spec, keys.factors)
    cic, limits, ideal = _design(spec)
    if len(ideal) > 1 and spec.coefficients.tolerance_db is not None:
        raise SpecError("has no effect with a compensator; remove it", "coefficients.tolerance_db")
    goal = _within_reach(limits, _fit(cic, limits, ideal))
    taps = quantize_taps(
        ideal, precision_of(spec), lambda low: goal.measure(cic.response(low))
    ).taps
    structure = cic_interpolator if cic.is_rising else cic_decimator
    compensator = f", with a compensator of {len(taps)} taps" if len(taps) > 1 else ""
    notes = [f"the power of two leaves a gain of {limits.gain:.6g}"] if keys.gain == "free" else []
    if not keys.given("order", "attenuation_db"):
        notes.append(f"the order is {cic.order}; set order, or passband and attenuation_db")
    top = keys.passband or 0.25 / cic.window
    return Realisation(
        description=f"CIC {keys.rate_text}, of order {cic.order}{compensator}",
        graphs={"integrator_comb": structure(cic, taps.tolist(), data.input, _is_exact(spec))},
        reference=cic.reference(taps),
        checks=_fit(cic, limits, taps).checks,
        ideal=cic.form(ideal),
        realised=cic.form(taps),
        coefficient_word=word_of(taps.tolist()),
        gain=limits.gain * keys.interpolate,
        passband=(0.0, top * keys.interpolate),
        notes=tuple(notes),
        facts={"order": cic.order, "differential_delay": cic.delay, "shift": cic.shift},
    )


def _is_exact(spec: Spec[CicKeys]) -> bool:
    """Return whether nothing may be rounded but the output."""
    data = spec.data
    rounds_once = data.given("rounding") and not data.given("max_error_lsb", "internal_frac_bits")
    return data.output is None or bool(rounds_once)


def _tunable(spec: Spec[CicKeys], factors: Factors) -> Realisation:
    keys, data = spec.design, spec.data
    port = _factor_port(spec, factors)
    ideal, limits = _tunable_design(spec, factors)
    realised = ideal
    if len(ideal.low_rate_taps) > 1:
        realised = _rounded(spec, ideal, limits)
    elif given := spec.coefficients.given("bits", "frac_bits", "max_digits", "tolerance_db"):
        raise SpecError(
            "has no effect, as this filter has no coefficient; remove it",
            f"coefficients.{given[0]}",
        )
    cic, taps = realised.largest, realised.low_rate_taps
    gains = [each.plain_gain for each in realised.members]
    notes = [
        f"a shift keeps the gain from {min(gains):.4g} to {max(gains):.4g};"
        " realised.gains in report.json has that of each factor",
        "a new factor restarts the filter, as a reset would",
    ]
    if not keys.given("order", "attenuation_db"):
        notes.append(f"the order is {cic.order}; set order, or passband and attenuation_db")
    change = "interpolator" if cic.is_rising else "decimator"
    compensator = f", with a compensator of {len(taps)} taps" if len(taps) > 1 else ""
    return Realisation(
        description=(
            f"CIC {change} by {factors.least} to {factors.most}, of order {cic.order}{compensator}"
        ),
        graphs={"integrator_comb": tunable_cic(realised, data.input, port, _is_exact(spec))},
        reference=realised,
        checks=realised.measure(limits).checks,
        ideal=ideal,
        realised=realised,
        coefficient_word=word_of(taps.tolist()),
        gain=cic.plain_gain,
        passband=(0.0, (keys.passband or 0.25 / cic.window) * keys.interpolate),
        notes=tuple(notes),
        facts={"order": cic.order, "differential_delay": cic.delay, "shift": cic.shift},
    )


def _factor_port(spec: Spec[CicKeys], factors: Factors) -> Format:
    needed = factors.most.bit_length()
    bits = spec.data.tuning_bits if spec.data.given("tuning_bits") else needed
    if bits < needed:
        raise SpecError(
            f"cannot hold the factor {factors.most}; use at least {needed}, or remove it",
            "data.tuning_bits",
        )
    return Format(bits=bits, frac_bits=0, signed=False)


def _tunable_design(spec: Spec[CicKeys], factors: Factors) -> tuple[TunableCic, CicLimits]:
    """Return the least order, and then the shortest compensator, that suit every factor."""
    keys = spec.design
    if keys.given("gain") and keys.gain != "free":
        raise SpecError(
            "cannot be set where a port sets the factor, as a shift then keeps it above 0.5 and"
            " at most 1; remove it",
            "design.gain",
        )
    # The largest factor alone gives the order to start from, and refuses what is out of reach.
    cic, limits, _ = _design(replace(spec, design=keys.model_copy(update={"gain": "free"})))
    limits, wish = replace(limits, gain_error_db=None), keys.compensator
    lengths: Sequence[int] = [1]
    if not isinstance(wish, bool | None):
        lengths = [wish]
    elif wish is not False and limits.ripple_db:
        lengths = range(3 if wish else 1, MAX_COMPENSATOR_TAPS + 1, 2)
    for order in range(cic.order, MAX_ORDER + 1):
        cic = replace(cic, order=order)
        for length in lengths:
            tunable = TunableCic.compensated(cic, factors, limits.edge, length)
            fit = tunable.measure(limits)
            if len(lengths) == 1:
                break
            ripple = _check(fit, "ripple_db")
            if ripple.value <= (_DESIGN_SHARE if length > 1 else 1) * (ripple.limit or 0):
                break
        else:
            raise SpecError(
                "no one compensator is so level at every factor; raise this, narrow passband, or"
                " raise the least factor",
                "design.ripple_db",
            )
        if keys.order or not keys.attenuation_db or _check(fit, "attenuation_db").met:
            return tunable, limits
    raise SpecError(
        f"no order up to {MAX_ORDER} reaches this at every factor; lower it, or narrow passband",
        "design.attenuation_db",
    )


def _rounded(spec: Spec[CicKeys], ideal: TunableCic, limits: CicLimits) -> TunableCic:
    """Round the compensator. Its centre tap makes up the sum of exactly 1 that holds the gain."""
    if spec.coefficients.tolerance_db is not None:
        raise SpecError("has no effect with a compensator; remove it", "coefficients.tolerance_db")
    goal, wanted = _within_reach(limits, ideal.measure(limits)), ideal.low_rate_taps.tolist()

    def attempt(size: Precision) -> _Rounded | None:
        frac_bits, centre = size.frac_bits_for(wanted), len(wanted) // 2
        side = [float(size.round_at(tap, frac_bits)) for tap in wanted[:centre]]
        taps = [*side, 1 - 2 * sum(side), *side[::-1]]
        is_held = size.round_at(taps[centre], frac_bits) == taps[centre]
        if not is_held or (size.bits and word_of(taps)[0] > size.bits):
            return None
        tunable = replace(ideal, low_rate_taps=np.array(taps))
        return _Rounded(tunable, tunable.measure(goal))

    if (found := shortest(precision_of(spec), attempt)) is None:
        raise SpecError(
            "these sizes hold no compensator whose taps add up to 1; raise them, or remove them",
            "coefficients",
        )
    return found.tunable


@dataclass(frozen=True)
class _Rounded:
    tunable: TunableCic
    fit: CicFit


def _text(spec: Spec[CicKeys], edge: float) -> str:
    """A fraction of the lower Nyquist in the user's units."""
    keys = spec.design
    return spec.frequency_text(edge / (keys.decimate if spec.sample_rate else keys.factor))


def _refuse_impossible(spec: Spec[CicKeys]) -> None:
    keys, data = spec.design, spec.data
    keys.check()
    if keys.edge and keys.edge >= (most := min(1, 2 / keys.differential_delay)):
        place = "the lower rate's Nyquist" if most == 1 else "the filter's first zero"
        unit = "" if spec.sample_rate else " of the higher Nyquist"
        raise SpecError(
            f"must end below {place}, {_text(spec, most)}{unit}; use {_text(spec, most / 4)}, say",
            "design.passband",
        )
    rounds_inside = keys.decimate > 1 and data.internal_frac_bits is not None
    if rounds_inside and data.rounding not in MODULAR_ROUNDINGS:
        raise SpecError(
            "depends on the sign, which a word that wraps has lost; use half_even, half_up or"
            " floor, or remove internal_frac_bits",
            "data.rounding",
        )


def _design(spec: Spec[CicKeys]) -> tuple[Cic, CicLimits, Floats]:
    """The least order that meets the attenuation, with its limits and its low-rate taps."""
    keys = spec.design
    fixed = keys.order or (None if keys.attenuation_db else _DEFAULT_ORDER)
    delay, is_rising = keys.differential_delay, keys.interpolate > 1
    for order in [fixed] if fixed else range(1, MAX_ORDER + 1):
        cic = Cic(factor=keys.factor, order=order, delay=delay, is_rising=is_rising)
        if order * cic.window > _MOST_TAPS:
            raise SpecError(
                f"order times differential_delay times this may be at most {_MOST_TAPS:,}, and the"
                f" order is {order}; use at most {_MOST_TAPS // order // delay}",
                "design.interpolate" if is_rising else "design.decimate",
            )
        limits = CicLimits(
            gain=cic.plain_gain if keys.gain == "free" else keys.gain,
            edge=keys.edge,
            ripple_db=keys.ripple_db or (_DEFAULT_RIPPLE_DB if keys.compensator is True else None),
            attenuation_db=keys.attenuation_db,
        )
        taps = np.array([limits.gain / cic.plain_gain])
        # Levelling the passband lifts the aliases too, so it cannot help an order that misses.
        if not fixed and not _check(_fit(cic, limits, taps), "attenuation_db").met:
            continue
        taps = _compensated(spec, cic, limits, taps)
        if fixed or _check(_fit(cic, limits, taps), "attenuation_db").met:
            sizes = spec.coefficients
            default = None if sizes.given("bits", "frac_bits") else DEFAULT_TOLERANCE_DB
            tolerance = (sizes.tolerance_db or default) if len(taps) == 1 else None
            return cic, replace(limits, gain_error_db=tolerance), taps
    raise SpecError(
        f"no order up to {MAX_ORDER} reaches this over so wide a passband; narrow passband, or"
        ' change the rate by less here and by the rest with kind = "fir"',
        "design.attenuation_db",
    )


def _compensated(spec: Spec[CicKeys], cic: Cic, limits: CicLimits, plain: Floats) -> Floats:
    """Left to itself, the build adds a compensator only if the ripple needs one."""
    wish, edge = spec.design.compensator, limits.edge
    if (
        wish is False
        or not edge
        or (not wish and _check(_fit(cic, limits, plain), "ripple_db").met)
    ):
        return plain
    if not isinstance(wish, bool | None):
        return limits.gain * cic.compensator(edge, wish)
    assert limits.ripple_db
    for length in range(3, MAX_COMPENSATOR_TAPS + 1, 2):
        taps = limits.gain * cic.compensator(edge, length)
        ripple = _check(_fit(cic, limits, taps), "ripple_db").value
        if ripple <= _DESIGN_SHARE * limits.ripple_db:
            return taps
    raise SpecError(
        f"a compensator of {MAX_COMPENSATOR_TAPS} taps leaves {ripple:.2g} dB; raise this, or"
        " narrow passband",
        "design.ripple_db",
    )


def _within_reach(limits: CicLimits, ideal: CicFit) -> CicLimits:
    """What rounding must keep: the limits, or nearly the design's figures where it misses them."""
    if limits.edge is None:
        return limits
    ripple, attenuation = _check(ideal, "ripple_db"), _check(ideal, "attenuation_db")
    has_own_limit = ripple.met and (ripple.limit or limits.gain_error_db)
    return replace(
        limits,
        ripple_db=ripple.limit if has_own_limit else 1.1 * ripple.value + DEFAULT_TOLERANCE_DB,
        attenuation_db=attenuation.limit if attenuation.met else None,
    )


def _fit(cic: Cic, limits: CicLimits, taps: Floats) -> CicFit:
    return limits.measure(cic.response(Response.of_taps(taps)))


def _check(fit: CicFit, name: str) -> Check:
    return next(check for check in fit.checks if check.name == name)


KIND = Kind(design=CicKeys, structures=("integrator_comb",), realise=realise)
