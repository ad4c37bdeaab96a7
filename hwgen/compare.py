"""One mask as an FIR filter, as biquads and as a lattice, side by side."""

import math
from typing import Any, TypedDict

import numpy as np

from hwgen.compiler.compile import compile_spec
from hwgen.compiler.from_file import Keys
from hwgen.compiler.open_spec import OpenSpec, SpecLike, open_spec
from hwgen.contracts.compiled import Compiled
from hwgen.dsp.iir.sections import phase
from hwgen.dsp.phase_goal import PhaseGoal
from hwgen.filters.common.rate_keys import RateKeys
from hwgen.filters.common.response_keys import LEVEL_KEYS, MASK_KEYS, PhaseKeys, ResponseKeys
from hwgen.filters.registry import find_kind, known_kind
from hwgen.plotting.curves import FixedFilter
from hwgen.report.fields import CheckResult, Cost
from hwgen.report.record import record
from hwgen.spec.read import kind_of, parse_spec, plain
from hwgen.support import progress
from hwgen.support.errors import SpecError

KINDS = ("fir", "biquad", "lattice")
_SHARED_KEYS = {"band", "gain", "phase_error_deg", *MASK_KEYS, *LEVEL_KEYS}


class Row(TypedDict, total=False):
    """A kind that refuses the spec has only `kind`, `spec_met` and `reason`."""

    kind: str
    description: str
    structure: str
    spec_met: bool
    checks: dict[str, CheckResult]
    cost: Cost
    latency_clocks: int
    reason: str | None
    group_delay: dict[str, float]
    phase_error_deg: float


class Comparison(TypedDict):
    sample_rate: float | None
    smallest: str | None
    rows: list[Row]


def compare(spec: SpecLike, effort: str | None = None) -> Comparison:
    """A row for each of `KINDS`. The spec's own kind keeps all its keys; the others get its mask
    and its shared tables. Raises `SpecError` only for a spec that is wrong for them all."""
    with open_spec(spec, {"effort": effort} if effort else None) as opened:
        own = None if kind_of(opened.keys) is None else known_kind(opened.keys["kind"])
        goal, sample_rate = _goal_of(opened, own)
        rows = [_row(kind, opened, own, goal) for kind in KINDS]
    meeting = [row for row in rows if row["spec_met"]]
    smallest = min(meeting, key=lambda row: row["cost"]["estimated_cells"], default=None)
    return {
        "sample_rate": sample_rate,
        "smallest": smallest["kind"] if smallest else None,
        "rows": rows,
    }


def _goal_of(opened: OpenSpec, own: str | None) -> tuple[PhaseGoal, float | None]:
    if own not in (None, *KINDS):
        raise SpecError(
            f'"{own}" has no counterparts; use "fir", "biquad" or "lattice", or leave kind out',
            "kind",
        )
    kind = find_kind(own) if own else None
    design: type[Any] = kind.design if kind else PhaseKeys
    spec = parse_spec(
        {**opened.keys, "kind": own or ""}, design, kind.structures if kind else (), ""
    )
    keys: ResponseKeys = spec.design
    if own is None:
        keys.refuse(("order", "cutoff"), "with no kind")
    if isinstance(keys, RateKeys) and keys.changes_rate:
        key = keys.given("decimate", "interpolate")[0]
        raise SpecError("only filters of one rate are compared; remove it", f"design.{key}")
    if only := keys.given("bands", "response"):
        raise SpecError(
            "only a fir takes this, so there is nothing to compare; use hwgen build or hwgen sweep",
            f"design.{only[0]}",
        )
    if (mask := keys.mask()) is None:
        raise SpecError(
            "a comparison needs a mask; give passband, stopband, ripple_db and attenuation_db",
            "design",
        )
    if spec.coefficients.tolerance_db and own is None:
        raise SpecError("has no effect with a mask; remove it", "coefficients.tolerance_db")
    phase_error_deg = keys.phase_error_deg if isinstance(keys, PhaseKeys) else None
    return PhaseGoal(mask, phase_error_deg), spec.sample_rate


def _keys_for(kind: str, given: Keys) -> Keys:
    keys: Keys = plain(given)
    kept = _SHARED_KEYS & find_kind(kind).design.model_fields.keys()
    keys["design"] = {key: value for key, value in keys["design"].items() if key in kept}
    keys.get("hardware", {}).pop("structure", None)
    keys.get("coefficients", {}).pop("tolerance_db", None)
    return keys | {"kind": kind}


def _row(kind: str, opened: OpenSpec, own: str | None, goal: PhaseGoal) -> Row:
    progress.say(f"building the {kind}")
    try:
        if kind == own:
            core = compile_spec(opened.keys, opened.default_name, opened.source)
        else:
            core = compile_spec(_keys_for(kind, opened.keys), opened.default_name)
    except SpecError as error:
        return {"kind": kind, "spec_met": False, "reason": str(error)}
    report = record(core, measured=False)
    delays, phase_error = _delays(core, goal)
    misses = [check.name for check in core.checks if not check.met]
    if phase_error > (goal.phase_error_deg or math.inf) and "phase_error_deg" not in misses:
        misses.append("phase_error_deg")
    return {
        "kind": kind,
        "description": report["description"],
        "structure": report["structure"],
        "spec_met": not misses,
        "checks": report["checks"],
        "cost": report["cost"],
        "latency_clocks": report["latency_clocks"],
        "reason": f"misses {' and '.join(misses)}" if misses else None,
        "group_delay": delays,
        "phase_error_deg": phase_error,
    }


def _delays(core: Compiled, goal: PhaseGoal) -> tuple[dict[str, float], float]:
    """The range of the group delay in the passband, and the phase error in degrees."""
    realised = FixedFilter.of(core.realisation.realised)
    grid, values = realised.response.grid, realised.coefficients
    f = np.concatenate(
        [[*band, *grid[(grid > band[0]) & (grid < band[1])]] for band in goal.mask.passbands]
    )
    delays = np.interp(f, grid, np.nan_to_num(realised.group_delay()))

    def lag(frequencies: Any) -> Any:
        if not realised.is_fir:
            return -np.unwrap(phase(values, frequencies))
        # Without the delay to the middle tap, what is left turns slowly enough to unwrap.
        middle = np.pi * frequencies * (len(values) - 1) / 2
        response = np.polyval(values[::-1], np.exp(-1j * np.pi * frequencies))
        return middle - np.unwrap(np.angle(response * np.exp(1j * middle)))

    spread = {"least": round(float(delays.min()), 3), "most": round(float(delays.max()), 3)}
    return spread, round(math.degrees(goal.line(lag)[2]), 6)
