"""The words of a reloadable core, and what can be proved of it with one set held."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hwgen.analysis.bounds.coverage import gains_of
from hwgen.analysis.bounds.gains import PeakGains
from hwgen.analysis.bounds.interval import Interval
from hwgen.analysis.bounds.ranges import error_ranges, rounding_errors, value_ranges
from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.contracts.kind import Realisation
from hwgen.filters.common.reloadable import loadable_cascade, loadable_fir, with_set_held
from hwgen.filters.common.sets import Misfit, fitted
from hwgen.filters.fir.reload import FirSets
from hwgen.filters.iir.biquad.reload import EXTRA_BITS, HEADROOM_BITS, BiquadSets
from hwgen.filters.iir.biquad.structure_choice import ALIASES
from hwgen.fixed.arithmetic import Rounding
from hwgen.fixed.format import Format
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Limit, Node, Round
from hwgen.graph.validate import SIZED
from hwgen.spec.tables import Data, Spec
from hwgen.support.errors import SpecError

_STRUCTURES = {"fir": "direct", "biquad": "direct_form_1"}
_GUARD_BITS = 2
_MOST_FINER_BITS = 96


@dataclass(frozen=True, eq=False)
class Loadable:
    sets: FirSets | BiquadSets
    sized: SizedGraph
    """With ranges that hold for any set. Only a FIR has errors."""
    state: Format | None
    """Of every section's output."""

    @property
    def codes(self) -> list[int]:
        """After a reset."""
        return [node.code for node in self.sized.graph.coefficients.values()]

    def held(self, codes: Sequence[int]) -> SizedGraph:
        """The fixed filter with this set, if no state saturates: see `state_peak`."""
        graph = with_set_held(self.sized.graph, codes)
        return _bounded(graph, gains_of(graph))


def state_peak(held: SizedGraph) -> Interval:
    """All that the sections' outputs can be, for any input from silence."""
    nodes = enumerate(held.graph.nodes)
    ranges = [held.ranges[index] for index, node in nodes if node.name.endswith("_y")]
    return Interval(min(each.low for each in ranges), max(each.high for each in ranges))


def require_reloadable(spec: Spec[Any]) -> str:
    """The structure."""
    if spec.kind not in _STRUCTURES:
        raise SpecError(
            f'only a fir or a biquad can be reloaded, not "{spec.kind}"; remove this key',
            "hardware.reloadable",
        )
    structure, asked = _STRUCTURES[spec.kind], spec.hardware.structure
    if ALIASES.get(asked, asked) not in ("auto", structure):
        raise SpecError(
            f'a reloadable {spec.kind} is built as "{structure}", whose delays hold past samples'
            " and so suit any set; remove this key",
            "hardware.structure",
        )
    return structure


def loadable_of(spec: Spec[Any]) -> tuple[Loadable, Realisation]:
    structure, data = require_reloadable(spec), spec.data
    sets, draft = FirSets.of_core(spec) if spec.kind == "fir" else BiquadSets.of_core(spec)
    try:
        codes, realisation = fitted(sets, draft)
    except Misfit as misfit:
        fixed = spec.coefficients.given("bits", "frac_bits")
        key = f"coefficients.{fixed[0]}" if fixed else "hardware.reloadable"
        raise SpecError(f"all loaded words share one format: {misfit}", key) from None
    if isinstance(sets, FirSets):
        graph = loadable_fir(codes, sets.word, sets.length, sets.mirror, data.input)
        loadable = Loadable(sets, _bounded(graph := _ended(graph, data, False), None), None)
    else:
        is_fixed = data.internal_frac_bits is not None
        inside = data.rounding if is_fixed and data.given("rounding") else Rounding.FLOOR

        def cascade(state: Format) -> Graph:
            graph = loadable_cascade(codes, sets.word, state, inside, data.input)
            return _ended(graph, data, is_guarded=not is_fixed and not data.rounding.is_nearest)

        state = _state_word(spec, lambda word: with_set_held(cascade(word), codes))
        graph = cascade(state)
        loadable = Loadable(
            sets, SizedGraph(SIZED.validate(graph), None, value_ranges(graph, None), {}), state
        )
    return loadable, replace(realisation, graphs={structure: graph})


def _ended(graph: Graph, data: Data, is_guarded: bool) -> Graph:
    """The output's rounding has no bias, since the offset of the truncations depends on the set."""
    frac_bits, result = graph.frac_bits[graph.output], graph.output
    output = data.output or Format(
        bits=value_ranges(graph, None)[result].bits(frac_bits), frac_bits=frac_bits
    )
    nodes: list[Node] = list(graph.nodes)
    if is_guarded:
        bits = output.frac_bits + _GUARD_BITS
        nodes.append(Round("y_guarded", result, bits, Rounding.HALF_UP, is_guard=True))
        result = len(nodes) - 1
    nodes.append(Round("y_rounded", result, output.frac_bits, data.rounding))
    return Graph((*nodes, Limit("y", len(nodes) - 1, output, data.overflow)), len(nodes))


def _bounded(graph: Graph, gains: PeakGains | None) -> SizedGraph:
    ranges = value_ranges(graph, gains)
    return SizedGraph(
        SIZED.validate(graph),
        gains,
        ranges,
        error_ranges(graph, gains, ranges, rounding_errors(graph)),
    )


def _state_word(spec: Spec[Any], held: Callable[[Format], Graph]) -> Format:
    """What the spec's own set needs, with the extra bits below and the headroom above."""
    data, keys = spec.data, spec.hardware
    assert data.output
    gains = gains_of(held(data.output))

    def at(frac_bits: int) -> SizedGraph:
        return _bounded(held(Format(bits=1, frac_bits=frac_bits)), gains)

    frac_bits = data.internal_frac_bits
    if frac_bits is None:
        tried = range(data.output.frac_bits, data.output.frac_bits + _MOST_FINER_BITS)
        if (floor := at(tried[-1]).error_bound_lsb) > data.max_error_lsb:
            raise SpecError(
                f"a recursive filter with this rounding needs more than {floor:.3g}; raise it,"
                " or give the output more fractional bits",
                "data.max_error_lsb",
            )
        frac_bits = next(bits for bits in tried if at(bits).error_bound_lsb <= data.max_error_lsb)
        frac_bits += EXTRA_BITS if keys.reload_extra_bits is None else keys.reload_extra_bits
    # A spare section passes the input on.
    needed = state_peak(at(frac_bits)) | Interval.of_format(data.input)
    headroom = HEADROOM_BITS if keys.reload_headroom_bits is None else keys.reload_headroom_bits
    return Format(bits=needed.bits(frac_bits) + headroom, frac_bits=frac_bits)
