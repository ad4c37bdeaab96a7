"""Combs with accumulators or with resonators, alone or behind a mixer."""

from collections.abc import Sequence

from hwgen.filters.comb.recursive_fir.design import Average, Complex, Resonators, Window
from hwgen.filters.common.fir_structures import comb, delay_line, integrator
from hwgen.fixed.arithmetic import Rounding
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.control import counter
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Round

# Combs before a mixer are bounded phase by phase, which takes time with each tap of each phase.
_MOST_UNROLLED = 1 << 14


def window_graph(window: Window, input_format: Format) -> Graph:
    builder = GraphBuilder()
    return builder.finish(_filtered(builder, window, builder.input(input_format), ""))


def mean_graph(
    window: Average, input_format: Format, total_frac_bits: int, guard_frac_bits: int | None
) -> Graph:
    """Its roundings are set here, since a constant must come out with no error at all."""
    builder = GraphBuilder()
    signal = _combs(builder, window, builder.input(input_format), "")
    for stage in range(1, window.order + 1):
        signal = integrator(builder, f"total{stage}", signal)
    if total_frac_bits < input_format.frac_bits:
        signal = builder.add(Round("total", signal, total_frac_bits))
    signal = builder.sum("scaled", [(signal, window.scale)])
    if guard_frac_bits is not None:
        signal = builder.add(
            Round("mean", signal, guard_frac_bits, Rounding.HALF_UP, is_guard=True)
        )
    return builder.finish(signal)


def phasor_graph(window: Window, table: Complex, input_format: Format) -> Graph:
    builder = GraphBuilder()
    x, place = builder.input(input_format), counter(builder, "place", len(table)).value

    def mixed(prefix: str, source: int, values: Sequence[float]) -> int:
        factor = builder.table(f"{prefix}oscillator", place, values)
        return builder.multiply(f"{prefix}mixed", source, factor)

    parts = {"real_": table.real.tolist(), "imag_": table.imag.tolist()}
    if isinstance(window, Average) and _shares_combs(window, len(table)):
        change = _combs(builder, window, x, "")
        real, imag = (_sums(builder, window, mixed(p, change, v), p) for p, v in parts.items())
    else:
        real, imag = (
            _filtered(builder, window, builder.round(f"{p}x", mixed(p, x, v)), p)
            for p, v in parts.items()
        )
    return builder.finish((real, imag))


def _shares_combs(window: Average, period: int) -> bool:
    """They can come before the mixer if a sample leaves at the phase at which it came."""
    return window.length % period == 0 and period * len(window.taps) <= _MOST_UNROLLED


def _filtered(builder: GraphBuilder, window: Window, source: int, prefix: str) -> int:
    if isinstance(window, Resonators):
        return _resonators(builder, window, source, prefix)
    return _sums(builder, window, _combs(builder, window, source, prefix), prefix)


def _combs(builder: GraphBuilder, window: Average, signal: int, prefix: str) -> int:
    """All of them come first, where the words are narrow."""
    for stage in range(1, window.order + 1):
        signal = comb(builder, f"{prefix}comb{stage}", signal, window.length, None)
    return signal


def _sums(builder: GraphBuilder, window: Average, signal: int, prefix: str) -> int:
    for stage in range(1, window.order + 1):
        signal = integrator(builder, f"{prefix}total{stage}", signal)
    if abs(window.scale).as_integer_ratio()[0].bit_count() > 1:
        signal = builder.round(f"{prefix}total", signal)
    return builder.sum(f"{prefix}scaled", [(signal, window.scale)])


def _resonators(builder: GraphBuilder, window: Resonators, new: int, prefix: str) -> int:
    """In the coupled form, which only turns and shrinks its state and so keeps errors small."""
    old = delay_line(builder, new, window.length + 1, f"{prefix}line")[-1]
    outputs = []
    for number, (a, b, d) in enumerate(window.terms, start=1):
        name = f"{prefix}term{number}"
        real, imag = builder.delay(f"{name}_re"), builder.delay(f"{name}_im")
        rows = (
            (real, "re", a.real, b.real, [(real, d.real), (imag, -d.imag)]),
            (imag, "im", a.imag, b.imag, [(real, d.imag), (imag, d.real)]),
        )
        for held, part, enters, leaves, feedback in rows:
            # Apart from the loop, these long products can be pipelined.
            drive = builder.sum(f"{name}_{part}_drive", [(new, enters), (old, -leaves)])
            driven = [(builder.round(f"{name}_{part}_in", drive), 1.0)] if enters or leaves else []
            total = builder.sum(f"{name}_{part}_sum", [*driven, *feedback])
            builder.close(held, state := builder.round(f"{name}_{part}_next", total))
            if held == real:
                outputs.append((state, 1))
    return builder.sum(f"{prefix}terms", outputs)
