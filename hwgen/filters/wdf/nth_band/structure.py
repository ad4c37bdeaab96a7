"""Recursive Nth-band decimators and interpolators. Each branch moves at its stage's lower rate."""

from collections.abc import Sequence
from fractions import Fraction

from hwgen.filters.common.phases import Phases
from hwgen.filters.wdf.adaptors import allpass_branch
from hwgen.filters.wdf.nth_band.response import Stage, ratio_of
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.graph import Graph


def decimator(stages: Sequence[Stage], scale: float, word: Format) -> Graph:
    """Branch n takes x[mN - n], so output m is due with input mN. `scale` holds the 1/N."""
    builder = GraphBuilder()
    signal, pace = builder.input(word), None
    for number, stage in enumerate(stages, start=1):
        name, ends = f"s{number}", []
        phases = Phases(builder, f"{name}_", stage.factor, pace)
        for n, poles in enumerate(stage.branches):
            if n:
                signal = builder.delay(f"{name}_x{n}", signal, pace)
            tap = builder.boundary(f"{name}_tap{n}", signal)
            ends.append(_branch(builder, f"{name}_b{n}_", tap, poles, phases.is_first))
        signal, pace = builder.sum(f"{name}_sum", [(end, 1) for end in ends]), phases.is_first
        if stage.poles and (number < len(stages) or Fraction(scale).numerator > 1):
            signal = builder.round(f"{name}_y", signal)
    rate = phases.falling(ratio_of(stages))
    return builder.finish(builder.sum("scaled", [(signal, scale)]), rate)


def interpolator(stages: Sequence[Stage], scale: float, word: Format) -> Graph:
    """A stage gives its branches' outputs in turn. Its states move only after the last of them,
    so each output holds without a register."""
    builder = GraphBuilder()
    signal = builder.sum("scaled", [(builder.input(word), scale)])
    phases, pace = [], None
    for index, stage in enumerate(stages):
        phases.append(Phases(builder, f"s{len(stages) - index}_", stage.factor, pace))
        pace = phases[-1].is_last
    for number, (stage, phase) in enumerate(zip(stages[::-1], phases[::-1], strict=True), start=1):
        ends = [
            _branch(builder, f"s{number}_b{n}_", signal, poles, phase.is_last)
            for n, poles in enumerate(stage.branches)
        ]
        signal = phase.choose(f"s{number}_y", ends)
    return builder.finish(signal, phases[-1].rising(ratio_of(stages)))


def _branch(builder: GraphBuilder, name: str, x: int, poles: Sequence[float], enable: int) -> int:
    return allpass_branch(builder, name, x, [(g,) for g in poles], enable=enable)
