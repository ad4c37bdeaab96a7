"""The `lattice` kind: a wave digital filter of all-pass branches, in one stage or several."""

from dataclasses import replace

from hwgen.contracts.forms import Sections
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.iir.classical import BandMap, prototype
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB
from hwgen.dsp.quantize.precision import Fit, is_met
from hwgen.filters.common.response_keys import (
    BAND_TEXT,
    FAMILY_TEXT,
    likeness_of,
    precision_of,
    searches_coefficients,
)
from hwgen.filters.wdf.adaptor_cost import (
    QuantizedLattice,
    cheap_scale,
    frac_bits_of_all,
    most_frac_bits,
    shortest_rounding,
)
from hwgen.filters.wdf.branches import Lattice, LatticeReference, classical_stage, subtracts_for
from hwgen.filters.wdf.goal import LatticeFit, LatticeGoal
from hwgen.filters.wdf.lattice.choice import Design, design_for
from hwgen.filters.wdf.lattice.keys import LatticeKeys, adaptors_of
from hwgen.filters.wdf.lattice.structure import lattice_graph
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

_STRUCTURE = "wave_digital"
# Given values that fit a word this short were quantized by someone, not computed.
_ALREADY_QUANTIZED_BITS = 24
_MOST_EXCESS_GAIN = 0.01


def realise(spec: Spec[LatticeKeys]) -> Realisation:
    keys, precision = spec.design, precision_of(spec)
    goal = keys.goal()
    most_frac_bits(precision)
    spec.data.recursive_output()
    if goal and spec.coefficients.tolerance_db:
        raise SpecError("has no effect with a mask; remove it", "coefficients.tolerance_db")
    scale, band = _scale(spec, goal), BAND_TEXT[keys.band]
    if keys.adaptors:
        return _realisation(spec, _given(spec, goal, scale), f"given {band}")
    keys.check_size()
    if goal is None:
        ideal = _from_cutoff(keys)
        title = f"{FAMILY_TEXT[keys.family or 'butterworth']} {band}"
        return _realisation(spec, _rounded(spec, ideal, None, scale), title)
    keys.refuse(("cutoff",), "with a mask, whose edges place the filter")
    if keys.phase_error_deg:
        keys.refuse(("family",), "under a phase limit")
    effort = spec.coefficients.effort if searches_coefficients(spec) else "fast"
    design = design_for(keys, goal, scale, precision, effort)
    notes: tuple[str, ...] = ()
    if not is_met(goal.measure(design.ideal)):
        notes = (f"order = {keys.order} is too low for the spec; leave it out to have it chosen",)
    elif keys.order and not keys.stages and (count := len(design.ideal.stages)) > 1:
        notes = (f"one stage of order {keys.order} cannot meet the mask, so there are {count}",)
    title = f"{'nearly linear-phase ' if keys.phase_error_deg else ''}{band}"
    return replace(_realisation(spec, design, title), notes=notes)


def _scale(spec: Spec[LatticeKeys], goal: LatticeGoal | None) -> float:
    """The peak of a lattice is 1, so the gain is one more constant, and never less than asked."""
    gain = spec.design.gain
    if gain == "free":
        return 1.0
    if goal:
        return cheap_scale(gain, min(goal.mask.centred_deviation, _MOST_EXCESS_GAIN))
    tolerance_db = spec.coefficients.tolerance_db or DEFAULT_TOLERANCE_DB
    return cheap_scale(gain, min(10 ** (min(tolerance_db, 1) / 80) - 1, _MOST_EXCESS_GAIN))


def _from_cutoff(keys: LatticeKeys) -> Lattice:
    if not keys.given("order", "cutoff"):
        raise SpecError(
            "no response is given; give a mask (passband, stopband, ripple_db, attenuation_db),"
            " or order and cutoff, or adaptors",
            "design",
        )
    keys.refuse(("stages",), "with order and cutoff, which give one stage")
    family = keys.family or "butterworth"
    ripple_db, attenuation_db = keys.levels_by_cutoff(family)
    assert keys.order
    analogue = prototype(family, keys.order, ripple_db=ripple_db, attenuation_db=attenuation_db)
    stage = classical_stage(analogue, BandMap.of_edges(keys.band, keys.edges("cutoff")))
    return Lattice((stage,), subtracts_for(keys.band), float(keys.gain))


def _given(spec: Spec[LatticeKeys], goal: LatticeGoal | None, scale: float) -> Design:
    keys = spec.design
    assert keys.adaptors
    keys.refuse(("family", "order", "stages", "cutoff"), "on given adaptors")
    if goal is None:
        keys.refuse(("ripple_db", "attenuation_db"), "on given adaptors with no mask")
    ideal = Lattice(keys.adaptors, subtracts_for(keys.band), scale if goal else float(keys.gain))
    if ideal.is_silent:
        raise SpecError(
            "the branches of a stage are equal, so their difference is zero; change one",
            "design.adaptors",
        )
    is_short = frac_bits_of_all(ideal.values) < _ALREADY_QUANTIZED_BITS
    has_size = spec.coefficients.given("bits", "frac_bits", "max_digits", "tolerance_db")
    return _rounded(spec, ideal, goal, scale, keeps=is_short and not has_size)


def _rounded(
    spec: Spec[LatticeKeys],
    ideal: Lattice,
    goal: LatticeGoal | None,
    scale: float,
    *,
    keeps: bool = False,
) -> Design:
    likeness, scaled = likeness_of(spec, ideal.response), replace(ideal, scale=scale)

    def alike(lattice: Lattice) -> Fit:
        return likeness.measure(lattice.response)

    measure = goal.measure if goal else alike
    if not keeps:
        # No word length cures a miss of the mask, so then it has no part in the choice of one.
        guide = measure if is_met(measure(scaled)) else alike
        scaled = shortest_rounding(scaled, precision_of(spec), guide).lattice
    return Design(ideal, QuantizedLattice(scaled, measure(scaled)))


def _realisation(spec: Spec[LatticeKeys], design: Design, title: str) -> Realisation:
    keys, lattice, fit = spec.design, design.quantized.lattice, design.quantized.fit
    if lattice.is_silent:
        raise SpecError(
            "coefficients this short make both branches equal, and the output zero; use more bits",
            "coefficients",
        )
    stages, poles = len(lattice.stages), len(lattice.values)
    graph = lattice_graph(lattice, spec.data.input, magnitude_truncation=keys.magnitude_truncation)
    frac_bits = frac_bits_of_all(lattice.values)
    has_mask = isinstance(fit, LatticeFit)
    return Realisation(
        description=f"{title} lattice of order {poles}"
        + (f", in {stages} stages" if stages > 1 else ""),
        graphs={_STRUCTURE: graph},
        reference=LatticeReference(lattice),
        checks=fit.checks,
        ideal=Sections(design.ideal.sos()),
        realised=Sections(lattice.sos()),
        coefficient_word=(frac_bits + 1, frac_bits),
        gain=fit.gain if has_mask else float(keys.gain),
        mask=keys.mask(),
        facts={
            "lattice": {
                "stages": stages,
                "adaptors": adaptors_of(lattice),
                "subtracts": lattice.subtracts,
                "scale": lattice.scale,
                "magnitude_truncation": keys.magnitude_truncation,
                "delay": fit.delay if isinstance(fit, LatticeFit) else None,
            }
        },
        states_reach_zero=keys.magnitude_truncation,
    )


KIND = Kind(design=LatticeKeys, structures=(_STRUCTURE,), realise=realise)
