"""The coefficients of stages of all-pass branches."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from hwgen.contracts.forms import HEADER_WIDTH, Entry, Form, Settings
from hwgen.dsp.response import Floats
from hwgen.filters.wdf.nth_band.response import Stage, as_lists
from hwgen.filters.wdf.nth_band.sections import equivalent_sos
from hwgen.formats.coefficients.export import Export

_FORMULA = (
    "The stages are in the signal's order. A stage of N branches is the sum over n of"
    " z^-n A_n(z^N) at its higher rate, and the whole is multiplied by scale. A_n is the product,"
    " over the coefficients g of branch n, of (-g + z^-1) / (1 - g z^-1)."
)


@dataclass(frozen=True, eq=False)
class Branches(Form):
    stages: Sequence[Stage]
    scale: float
    direction: int
    """The step through `stages` that gives the signal's order."""

    @property
    def branches(self) -> list[list[list[float]]]:
        return as_lists(self.stages[:: self.direction])

    def entries(self) -> list[Entry]:
        return [
            Entry("formula", _FORMULA),
            Entry("branches", self.branches, "g"),
            Entry("scale", self.scale, "scale"),
            Entry("sos", self.equivalent().tolist()),
        ]

    def header_lines(self) -> list[str]:
        formula, _, scale, _ = self.entries()
        nested = textwrap.wrap(str(self.branches), HEADER_WIDTH)
        return [*formula.lines(), "Realised branches", *nested, *scale.lines()]

    def caption(self) -> str:
        return _FORMULA

    def export(self, name: str, description: str, settings: Settings) -> Export | None:
        """The equivalent sections are not exported, since they would build as a biquad."""
        rows = [
            [float(number), float(n), g]
            for number, stage in enumerate(self.branches, start=1)
            for n, branch in enumerate(stage)
            for g in branch
        ]
        settings = {**settings, "scale": self.scale, "factors": list(map(len, self.branches))}
        formula = f"Each row is a stage, a branch n and a coefficient g. {_FORMULA}"
        return Export(name, "branches", rows, settings, formula) if rows else None

    def equivalent(self) -> Floats:
        return equivalent_sos(self.stages, self.scale)
