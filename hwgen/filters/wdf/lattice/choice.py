"""A lattice for a mask: the number of stages, their order, and their coefficients."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass

from hwgen.dsp.iir.classical import Family
from hwgen.dsp.iir.least_order import is_reachable, least_order
from hwgen.dsp.iir.sections import MAX_ORDER
from hwgen.dsp.quantize.precision import Precision, is_met
from hwgen.filters.wdf.adaptor_cost import ADAPTOR_ADDERS, QuantizedLattice, adaptor_cost
from hwgen.filters.wdf.branches import Lattice
from hwgen.filters.wdf.goal import LatticeGoal
from hwgen.filters.wdf.lattice.design import classical_lattice, with_margin
from hwgen.filters.wdf.lattice.keys import MAX_STAGES, LatticeKeys
from hwgen.filters.wdf.lattice.quantize import cheapest_lattice
from hwgen.support.cache import remembered
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

_STAGES_TRIED = 4
_MOST_POLES_TO_STAGGER = 30
_MOST_PHASE_POLES = 26
_TIGHT = 0.6  # of its limits; a design that uses more may be dearer than the next order
_STAGGER_GAIN = 4  # at most, in usage, over equal stages
_GAIN_PER_STEP = 3.5  # at most, in usage under a phase limit, from one odd order to the next
_FINALISTS = 3


@dataclass(frozen=True)
class Design:
    ideal: Lattice
    quantized: QuantizedLattice

    @property
    def structural_adders(self) -> int:
        return ADAPTOR_ADDERS * len(self.ideal.values) + len(self.ideal.stages)

    def rank(self, share: float = 1) -> tuple[float, float]:
        """Any miss, then the adders, with this share of those of the coefficients."""
        fit, costs = self.quantized.fit, map(adaptor_cost, self.quantized.lattice.values.tolist())
        return 0 if is_met(fit) else fit.usage, self.structural_adders + share * sum(costs)


def design_for(
    keys: LatticeKeys, goal: LatticeGoal, scale: float, precision: Precision, effort: str
) -> Design:
    """Sizes that are left open compete by a short search, and the winner gets the full one."""

    def searched(ideal: Lattice, effort: str) -> Design:
        return Design(ideal, cheapest_lattice(ideal, goal, precision, effort))

    # The search about halves what the rounded coefficients cost.
    designs = [searched(ideal, "fast") for ideal in _Sizes(keys, goal, scale).candidates()]
    designs.sort(key=lambda design: design.rank(0.5))
    if effort == "fast":
        return min(designs, key=Design.rank)
    best = designs[0]
    if len(designs) > 1:
        for design in designs[:_FINALISTS]:
            if (0, design.structural_adders) < best.rank():
                best = min(best, searched(design.ideal, "trial"), key=Design.rank)
    return min(searched(best.ideal, effort), best, key=Design.rank)


class _Sizes:
    def __init__(self, keys: LatticeKeys, goal: LatticeGoal, scale: float) -> None:
        self.keys, self.goal, self.scale = keys, goal, scale
        self.family: Family = keys.family or "elliptic"

    def candidates(self) -> list[Lattice]:
        """Designs with margin; if the sizes that the user fixed allow none, the one that misses."""
        keys = self.keys
        if keys.order:
            fewest = keys.stages or 1
            is_open = not keys.stages and not keys.phase_error_deg
            counts = range(1, MAX_STAGES + 1) if is_open else [fewest]
            fitting = filter(None, (self._meeting(count, keys.order) for count in counts))
            return [next(fitting, None) or self._designed(fewest, keys.order)]
        if keys.phase_error_deg:
            return list(self._with_phase())
        self._least_order(keys.stages or 1)
        found: list[Lattice] = []
        for stages in [keys.stages] if keys.stages else range(1, _STAGES_TRIED + 1):
            with suppress(SpecError):
                found += self._orders(stages)
        if not found:
            cure = "use fewer stages" if (keys.stages or 1) > 1 else "widen the transition band"
            raise SpecError(
                f"no lattice of up to {MAX_ORDER} poles meets this mask; {cure}", "design"
            )
        return found

    def _least_order(self, stages: int) -> int:
        keys, goal = self.keys, self.goal
        try:
            return least_order(self.family, goal.stage_mask(self.scale, stages), keys.band) | 1
        except SpecError:
            edges = keys.nearest_stopband(lambda mask: is_reachable(self.family, mask, keys.band))
            raise SpecError(
                f"no {self.family} lattice of up to {MAX_ORDER} poles meets this mask;"
                f" widen the transition band{f' to {edges}' if edges else ''}",
                "design",
            ) from None

    def _orders(self, stages: int) -> Iterator[Lattice]:
        """Unequal stages can do with a lower order than equal ones."""
        least = self._least_order(stages)
        for order in range(max(least - 2 * (stages > 1), 1), least + 3, 2):
            if found := self._meeting(stages, order):
                yield found
                if self.goal.measure(found).usage < _TIGHT:
                    return

    def _with_phase(self) -> Iterator[Lattice]:
        least = self._least_order(1)
        most = max((_MOST_PHASE_POLES // self.keys.poles_per_order - 1) | 1, least)
        usages = []
        for order in range(least, most + 1, 2):
            found = self._designed(1, order)
            usages.append(self.goal.measure(found).usage)
            if usages[-1] < 1:
                yield found
            is_hopeless = min(usages) > _GAIN_PER_STEP ** ((most - order) / 2)
            if usages[-1] < _TIGHT or min(usages[:-1], default=1) < 1 or is_hopeless:
                break
        if min(usages) >= 1:
            raise SpecError(
                f"no lattice of order up to {most} was found for both the mask and this phase;"
                ' raise it, widen the transition band, or remove it and use kind = "fir", whose'
                " phase is linear",
                "design.phase_error_deg",
            )

    def _meeting(self, stages: int, order: int) -> Lattice | None:
        poles = stages * order * self.keys.poles_per_order
        if poles > MAX_ORDER:
            return None
        if not self.goal.phase_error_deg:
            equal = self._equal(stages, order)
            if self.goal.measure(equal).usage > _STAGGER_GAIN**stages:
                return None
        found = self._designed(stages, order)
        return found if is_met(self.goal.measure(found)) else None

    def _equal(self, stages: int, order: int) -> Lattice:
        return classical_lattice(self.goal, self.keys.band, self.family, stages, order, self.scale)

    def _designed(self, stages: int, order: int) -> Lattice:
        goal, equal = self.goal, self._equal(stages, order)
        if not goal.phase_error_deg and (stages == 1 or len(equal.values) > _MOST_POLES_TO_STAGGER):
            return equal
        say(
            f"designing a lattice of order {order}" + (f" in {stages} stages" if stages > 1 else "")
        )
        sizes = self.keys.band, self.family, order
        values = remembered(
            "lattice_design",
            [asdict(goal), asdict(equal), sizes],
            lambda: with_margin(equal, goal, *sizes).values.tolist(),
        )
        return equal.with_values(values)
