"""What a kind provides for a core whose coefficients are loaded at run time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from hwgen.analysis.bounds.interval import Interval
from hwgen.analysis.bounds.loaded import Margins, states_of, with_set_held
from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.contracts.forms import Form
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.quantize.precision import Fit
from hwgen.dsp.reference import Reference
from hwgen.dsp.response import Floats
from hwgen.fixed.format import Format
from hwgen.graph.graph import Graph
from hwgen.graph.validate import SIZED
from hwgen.spec.tables import Spec


class Misfit(Exception):
    """Why a core cannot hold a filter."""


class Draft(NamedTuple):
    """A spec's filter, before it is fitted to a core."""

    realisation: Realisation
    """As a fixed core would have it."""
    roundings: Callable[[int], Iterable[Floats]]
    """The filter again, with so many fractional bits."""
    measure: Callable[[Floats], Fit]

    @property
    def coefficients(self) -> Floats:
        return np.array(self.realisation.realised.equivalent())


class Sets(Protocol):
    """The filters that one core can hold."""

    word: Format
    mirror: int
    """1 if every set is symmetric, -1 if antisymmetric, and else 0."""
    margins: Margins | None
    """For a structure with feedback, whose states are each a `guard` after a `round`."""

    def graph(self, codes: Sequence[int], input_format: Format) -> Graph:
        """Return the structure. Each `Coefficient` is the right factor of its products."""

    def draft(self, spec: Spec[Any]) -> Draft: ...

    def codes_of(self, values: Floats) -> list[int]:
        """Raises `Misfit`."""

    def values_of(self, codes: Sequence[int]) -> Floats: ...

    def form(self, values: Floats) -> Form: ...

    def reference(self, codes: Sequence[int]) -> Reference: ...


class Reloading(NamedTuple):
    structure: str
    """The one structure that is built. Its delays must hold past samples, to suit any set."""
    sets_of: Callable[[Spec[Any]], tuple[Sets, Draft]]
    """Returns the filters that a spec's core can hold, and the spec's own."""


@dataclass(frozen=True, eq=False)
class Loadable:
    sets: Sets
    sized: SizedGraph
    """Its ranges hold for any set. It has errors only if it has no feedback."""

    @property
    def state(self) -> Format | None:
        """The word in which every state saturates."""
        return next((node.format for node in states_of(self.sized.graph).values()), None)

    def held(self, codes: Sequence[int]) -> tuple[SizedGraph, Interval]:
        """Return the fixed filter of a set, if no state saturates, and what its states reach."""
        graph, gains, ranges, errors, peak = with_set_held(self.sized.graph, codes)
        return SizedGraph(SIZED.validate(graph), gains, ranges, errors), peak
