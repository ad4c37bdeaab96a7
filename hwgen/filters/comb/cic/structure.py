"""Integrators at the higher rate and combs at the lower, in words that wrap."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from hwgen.filters.comb.cic.design import Cic
from hwgen.filters.comb.cic.tunable import TunableCic
from hwgen.filters.common.fir_structures import comb, delay_line, direct_sum, integrator
from hwgen.filters.common.phases import Phases, TunedPhases
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph


def cic_decimator(cic: Cic, taps: Sequence[float], input_format: Format, exact: bool) -> Graph:
    """Unless it is `exact`, each stage may drop the low bits that the output does not need."""
    builder = GraphBuilder()
    signal, phases = builder.input(input_format), Phases(builder, "", cic.factor)
    pruned = partial(_pruned, builder, exact)

    for stage in range(1, cic.order + 1):
        name = f"integrator{stage}"
        total = integrator(builder, name, pruned(name, signal))
        # Shifts cost nothing. Spread like this, they keep the stages' binary points alike.
        shift = cic.shift * stage // cic.order - cic.shift * (stage - 1) // cic.order
        signal = builder.sum(f"{name}_scaled", [(total, Fraction(1, 1 << shift))])
    for stage in range(1, cic.order + 1):
        name = f"comb{stage}"
        change = comb(builder, name, pruned(name, signal), cic.delay, phases.is_first)
        signal = builder.wrap(f"{name}_output", change)
    if len(taps) > 1 or taps[0] != 1:
        line = delay_line(builder, pruned("taps", signal), len(taps), "sum", phases.is_first)
        signal = direct_sum(builder, line, taps)
    return builder.finish(signal, phases.falling(cic.factor))


def cic_interpolator(cic: Cic, taps: Sequence[float], input_format: Format, exact: bool) -> Graph:
    """An integrator would keep any error for ever, so only the combs' input may be rounded."""
    builder = GraphBuilder()
    x, phases = builder.input(input_format), Phases(builder, "", cic.factor)
    slow = phases.is_last
    signal = direct_sum(builder, delay_line(builder, x, len(taps), "x", slow), taps)
    if not exact and signal != x:
        signal = builder.round("combs_input", signal)
    # An input that is held for N steps has passed one comb and one integrator already.
    recent = delay_line(builder, signal, cic.delay, "held", slow)
    signal = builder.sum("held", [(each, 1) for each in recent])
    for stage in range(1, cic.order):
        signal = comb(builder, f"comb{stage}", signal, cic.delay, slow)
    for stage in range(1, cic.order):
        signal = integrator(builder, f"integrator{stage}", signal)
    scaled = builder.sum("scaled", [(signal, Fraction(1, 1 << cic.shift))])
    return builder.finish(scaled, phases.rising(cic.factor))


def tunable_cic(tunable: TunableCic, input_format: Format, port: Format, exact: bool) -> Graph:
    """The filter of the largest factor, behind a shifter that makes up for a smaller one's lesser
    growth. The output's binary point then stands still, and one pruning suits every factor."""
    builder, cic, taps = GraphBuilder(), tunable.largest, tunable.low_rate_taps.tolist()
    signal, phases = builder.input(input_format), TunedPhases(builder, tunable.factors, port)
    signal = phases.shifted(signal, [cic.shift - each.shift for each in tunable.members])
    pruned = partial(_pruned, builder, exact)

    def comb_of(stage: int, source: int) -> int:
        oldest = phases.delay_line(source, cic.delay + 1, f"comb{stage}_delay")[-1]
        return builder.sum(f"comb{stage}", [(source, 1), (oldest, -1)])

    if cic.is_rising:
        if len(taps) > 1:
            line = phases.delay_line(signal, len(taps), "x")
            signal = pruned("combs", direct_sum(builder, line, taps))
        recent = phases.delay_line(signal, cic.delay, "held")
        signal = builder.sum("held", [(each, 1) for each in recent])
        for stage in range(1, cic.order):
            signal = comb_of(stage, signal)
        for stage in range(1, cic.order):
            signal = phases.integrator(f"integrator{stage}", signal)
        signal = builder.sum("scaled", [(signal, Fraction(1, 1 << cic.shift))])
        return builder.finish(signal, phases.rate)
    signal = builder.sum("scaled", [(signal, Fraction(1, 1 << cic.shift))])
    for stage in range(1, cic.order + 1):
        signal = phases.integrator(f"integrator{stage}", pruned(f"integrator{stage}", signal))
    for stage in range(1, cic.order + 1):
        signal = builder.wrap(f"comb{stage}_output", comb_of(stage, pruned(f"comb{stage}", signal)))
    if len(taps) > 1:
        line = phases.delay_line(pruned("taps", signal), len(taps), "sum")
        signal = direct_sum(builder, line, taps)
    return builder.finish(signal, phases.rate)


def _pruned(builder: GraphBuilder, exact: bool, name: str, source: int) -> int:
    """Return the input of a stage, which may lose low bits unless the filter is `exact`."""
    return source if exact else builder.round(f"{name}_input", source)
