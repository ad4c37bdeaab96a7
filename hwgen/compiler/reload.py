"""Another spec as a set for an existing core, checked against that core's word lengths."""

from dataclasses import dataclass, replace
from typing import Any

from hwgen.analysis.bounds.interval import Interval
from hwgen.backend.schedule.register_map import BUS_BITS, COMMIT, CONTROL
from hwgen.compiler.compile import one_thread, spec_of
from hwgen.compiler.open_spec import OpenSpec
from hwgen.contracts.compiled import Compiled
from hwgen.contracts.sets import Loadable, Misfit
from hwgen.dsp.check import Check
from hwgen.filters.common.sets import fitted, for_multipliers
from hwgen.spec.tables import Data
from hwgen.support.errors import SpecError


@dataclass(frozen=True, kw_only=True)
class Reload:
    """A set that does not fit has `reasons`, and neither `codes` nor `writes`."""

    name: str
    description: str = ""
    reasons: tuple[str, ...] = ()
    codes: tuple[int, ...] = ()
    """In the order of the register map. A stream's `load` takes them."""
    writes: tuple[tuple[int, int], ...] = ()
    """Byte addresses and 32-bit words. The last is the commit."""
    checks: tuple[Check, ...] = ()
    gain: float = 1.0
    realised: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()

    @property
    def fits(self) -> bool:
        return not self.reasons


def require_loadable(core: Compiled) -> Loadable:
    if core.loadable is None:
        raise SpecError(
            "this core has fixed coefficients; set this key to true, and build it again",
            "hardware.reloadable",
        )
    return core.loadable


def reload_for(core: Compiled, opened: OpenSpec) -> Reload:
    """The new spec says what filter is wanted. The words and the hardware are the core's."""
    loadable, bus = require_loadable(core), core.circuit.bus
    assert bus
    spec = spec_of(opened.keys, opened.default_name, opened.source)
    if spec.kind != core.spec.kind:
        reason = f"the filter is a {spec.kind}, and the core a {core.spec.kind}"
        return Reload(name=spec.name, reasons=(reason,))
    if clashes := _clashes(spec.data, core.spec.data):
        return Reload(name=spec.name, reasons=clashes)
    limit = (spec.data if spec.data.given("max_error_lsb") else core.spec.data).max_error_lsb
    with one_thread():
        found = Reload(name=spec.name)
        try:
            draft = loadable.sets.draft(
                for_multipliers(replace(spec, data=core.spec.data), core.structure)
            )
            found = replace(found, description=draft.realisation.description)
            codes, realisation = fitted(loadable.sets, draft)
            words = _word_checks(loadable, codes, limit)
        except Misfit as misfit:
            return replace(found, reasons=(str(misfit),))
    if opened.source:
        realisation = opened.source.applied_to(realisation)
    checks = (*realisation.checks, *words)
    found = replace(found, checks=checks, gain=float(realisation.gain), notes=realisation.notes)
    if reasons := dict.fromkeys(_reason(check) for check in checks if not check.met):
        return replace(found, reasons=tuple(reasons))
    writes = [(bus.base + 4 * k, code % (1 << BUS_BITS)) for k, code in enumerate(codes)]
    return replace(
        found,
        codes=tuple(codes),
        writes=(*writes, (CONTROL, COMMIT)),
        realised=realisation.realised.as_json(),
    )


def _clashes(new: Data, core: Data) -> tuple[str, ...]:
    """A key that the new spec leaves out is the core's."""
    keys = new.given(*(key for key in Data.model_fields if key != "max_error_lsb"))

    def effect(data: Data) -> tuple[object, ...]:
        ports = data.input_format, data.output_format, data.complex, data.input, data.output
        limits = None if data.output else data.asked_limits
        return *ports, limits, data.rounding, data.overflow, data.internal_frac_bits

    return tuple(
        f"data.{key} is not that of the core, and no set can change it; remove it"
        for key in keys
        if effect(core.model_copy(update={key: getattr(new, key)})) != effect(core)
    )


def _word_checks(loadable: Loadable, codes: list[int], limit: float) -> list[Check]:
    try:
        held, peak = loadable.held(codes)
    except SpecError as error:
        raise Misfit(error.message) from None
    checks = [Check("max_error_lsb", held.error_bound_lsb, limit, "LSB")]
    if loadable.state:
        room = Interval.of_format(loadable.state)
        share = max(peak.low / room.low, peak.high / room.high)
        # A float could round a share just over 1 down to it.
        used = max(float(share), 1 + 1e-9) if share > 1 else float(share)
        checks.append(Check("state_range_used", used, 1.0))
    return checks


def _reason(check: Check) -> str:
    if check.name == "state_range_used":
        return (
            f"an input can drive a state to {check.value:.3g} times its range, where it saturates;"
            " lower the gain, or build the core with more hardware.reload_headroom_bits"
        )
    if check.name == "max_error_lsb":
        return (
            f"the core's rounding can put the output {check.value:.4g} LSB off; raise"
            " data.max_error_lsb, or build the core with more hardware.reload_extra_bits"
        )
    return (
        "with the core's coefficient words the filter misses its own spec; ease the spec, or build"
        " the core with longer coefficients"
    )
