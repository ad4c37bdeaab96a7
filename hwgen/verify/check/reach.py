"""How near each node of the model came to the range that was proved for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hwgen.report.fields import NodeReach

if TYPE_CHECKING:
    from hwgen.core import Core


@dataclass(frozen=True)
class Reach:
    """Both ranges are the least and the greatest code."""

    name: str
    proved: tuple[int, int]
    seen: tuple[int, int]

    @property
    def is_inside(self) -> bool:
        return self.proved[0] <= self.seen[0] and self.seen[1] <= self.proved[1]

    @property
    def share(self) -> float:
        """The largest magnitude seen, over the largest that the proof allows."""
        limit, peak = (max(map(abs, ends)) for ends in (self.proved, self.seen))
        return peak / limit if limit else 1.0

    def as_report(self) -> NodeReach:
        return {
            "name": self.name,
            "proved": list(self.proved),
            "seen": list(self.seen),
            "share": round(self.share, 4),
        }


def reaches(core: "Core", extremes: Mapping[int, tuple[int, int]]) -> tuple[Reach, ...]:
    graph, ranges = core.compiled.built.graph, core.compiled.built.ranges
    # A packed or coded word is no number. Its fields have nodes of their own.
    ports = (graph.input, core.inlet), (graph.output, core.outlet)
    packed = [index for index, packing in ports if not packing.is_sample]
    return tuple(
        Reach(graph.nodes[index].name, ranges[index].codes(graph.frac_bits[index]), seen)
        for index, seen in sorted(extremes.items())
        if index not in packed
    )
