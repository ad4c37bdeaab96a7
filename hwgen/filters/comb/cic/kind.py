"""The `cic` kind: a change of rate by adders alone, with a short filter at the lower rate that
sets the gain and may level the passband."""

from dataclasses import replace

import numpy as np

from hwgen.analysis.bounds.wraps import MODULAR_ROUNDINGS
from hwgen.contracts.kind import Kind, Realisation
from hwgen.dsp.check import Check
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB
from hwgen.dsp.quantize.taps import quantize_taps
from hwgen.dsp.response import Floats, Response
from hwgen.filters.comb.cic.design import Cic, CicFit, CicLimits
from hwgen.filters.comb.cic.keys import MAX_COMPENSATOR_TAPS, MAX_ORDER, CicKeys
from hwgen.filters.comb.cic.structure import cic_decimator, cic_interpolator
from hwgen.filters.common.response_keys import precision_of
from hwgen.fixed.quantizers import word_of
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
    cic, limits, ideal = _design(spec)
    if len(ideal) > 1 and spec.coefficients.tolerance_db is not None:
        raise SpecError("has no effect with a compensator; remove it", "coefficients.tolerance_db")
    goal = _within_reach(limits, _fit(cic, limits, ideal))
    taps = quantize_taps(
        ideal, precision_of(spec), lambda low: goal.measure(cic.response(low))
    ).taps
    rounds_once = data.given("rounding") and not data.given("max_error_lsb", "internal_frac_bits")
    exact = data.output is None or bool(rounds_once)
    structure = cic_interpolator if cic.is_rising else cic_decimator
    compensator = f", with a compensator of {len(taps)} taps" if len(taps) > 1 else ""
    notes = [f"the power of two leaves a gain of {limits.gain:.6g}"] if keys.gain == "free" else []
    if not keys.given("order", "attenuation_db"):
        notes.append(f"the order is {cic.order}; set order, or passband and attenuation_db")
    top = keys.passband or 0.25 / cic.window
    return Realisation(
        description=f"CIC {keys.rate_text}, of order {cic.order}{compensator}",
        graphs={"integrator_comb": structure(cic, taps.tolist(), data.input, exact)},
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
