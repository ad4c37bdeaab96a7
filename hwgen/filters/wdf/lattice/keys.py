"""The `[design]` keys of a lattice filter."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from hwgen.contracts.forms import Json
from hwgen.dsp.iir.sections import MAX_ORDER
from hwgen.filters.common.response_keys import PhaseKeys
from hwgen.filters.wdf.branches import Branch, Lattice, Stage
from hwgen.filters.wdf.goal import LatticeGoal
from hwgen.spec.fields import Integer, Spelling
from hwgen.support.errors import SpecError

MAX_STAGES = 8
_BRANCHES = ("first", "second")
_EXAMPLE = "{first = [0.625], second = [[-0.75, 0.875]]}"
_NEAREST_TO_ONE = 1 - 1e-10


def _as_stages(value: Any) -> Any:
    stages = [value] if isinstance(value, dict) else value
    if not (
        isinstance(stages, list)
        and stages
        and all(isinstance(stage, dict) and set(stage) == set(_BRANCHES) for stage in stages)
    ):
        raise ValueError(f"expected a table of two branches for each stage, as in [{_EXAMPLE}]")
    found = [tuple(_as_branch(stage[name]) for name in _BRANCHES) for stage in stages]
    if not all(map(any, found)):
        raise ValueError("a stage has no sections; give it one, or remove it")
    if (count := sum(len(s) for stage in found for branch in stage for s in branch)) > MAX_ORDER:
        raise ValueError(f"there are {count} coefficients; a core has at most {MAX_ORDER}")
    return found


def _as_branch(value: Any) -> Branch:
    sections = [s if isinstance(s, list) else [s] for s in value] if isinstance(value, list) else []
    if not isinstance(value, list) or any(len(section) not in (1, 2) for section in sections):
        raise ValueError(f"a branch lists sections, each one number or a pair, as in {_EXAMPLE}")
    for g in (g for section in sections for g in section):
        if isinstance(g, bool) or not isinstance(g, int | float) or not abs(g) < _NEAREST_TO_ONE:
            raise ValueError(
                f"got {g!r:.40}; a section is stable only with numbers strictly between -1 and 1,"
                " so write 20/32 as 0.625"
            )
    return tuple(tuple(map(float, section)) for section in sections)


def adaptors_of(lattice: Lattice) -> Json:
    """As the key `adaptors` takes them."""
    return [
        {
            name: [section[0] if len(section) == 1 else list(section) for section in branch]
            for name, branch in zip(_BRANCHES, stage, strict=True)
        }
        for stage in lattice.stages
    ]


class LatticeKeys(PhaseKeys):
    family: Annotated[
        Literal["butterworth", "chebyshev1", "chebyshev2", "elliptic"] | None, Spelling
    ] = None
    stages: Annotated[Integer, Field(ge=1, le=MAX_STAGES)] | None = None
    adaptors: Annotated[tuple[Stage, ...], BeforeValidator(_as_stages)] | None = None
    magnitude_truncation: StrictBool = False

    @property
    def poles_per_order(self) -> int:
        return 2 if self.band in ("bandpass", "bandstop") else 1

    def goal(self) -> LatticeGoal | None:
        if mask := self.mask():
            return LatticeGoal(mask, self.phase_error_deg)
        self.refuse(("phase_error_deg",), "without a mask, whose passband it binds")
        return None

    def check_size(self) -> None:
        order, stages = self.order or 1, self.stages or 1
        most = (MAX_ORDER // self.poles_per_order // stages - 1) | 1
        if order > most:
            raise SpecError(
                f"a core has at most {MAX_ORDER} poles; use at most {most}", "design.order"
            )
        if order % 2 == 0:
            twice = ", and this band has twice as many poles" if self.poles_per_order > 1 else ""
            raise SpecError(
                f"the order of a lattice stage is odd{twice}; use {order - 1} or {order + 1}",
                "design.order",
            )
        if self.phase_error_deg and stages > 1:
            raise SpecError(
                "a lattice with a phase limit is designed as one stage; remove this key",
                "design.stages",
            )
