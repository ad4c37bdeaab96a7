"""A symmetric FIR filter whose taps come from tables, under a step detector and a counter."""

from fractions import Fraction

from hwgen.filters.common.fir_structures import delay_line
from hwgen.filters.step_adaptive.design import Schedule
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.control import above, below, both, either, whole_number
from hwgen.graph.graph import Graph


def step_adaptive(
    schedule: Schedule, input_format: Format, threshold: Fraction, *, restarts: bool
) -> Graph:
    """The tables hold each distinct set of taps once, and only half of each."""
    builder, order = GraphBuilder(), schedule.order
    line = delay_line(builder, builder.input(input_format), order + 1)
    jump = builder.sum("jump", [(line[0], 1), (line[1], -1)])
    rises, falls = (
        above(builder, "rises", jump, threshold),
        below(builder, "falls", jump, -threshold),
    )
    left = _countdown(builder, either(builder, "is_step", rises, falls), order + 1, restarts)
    row = builder.table("tap_set", left, [0, *schedule.rows[::-1].tolist()])
    terms = []
    for age, column in enumerate(schedule.tap_sets.T[: order // 2 + 1].tolist()):
        pair = builder.sum(f"pair{age}", [(line[each], 1) for each in sorted({age, order - age})])
        if len(set(column)) == 1:
            terms.append((pair, column[0]))
        else:
            tap = builder.table(f"tap{age}", row, column)
            product = builder.multiply(f"product{age}", pair, tap)
            terms.append((builder.round(f"rounded{age}", product), 1))
    return builder.finish(builder.sum("products", terms))


def _countdown(builder: GraphBuilder, start: int, length: int, restarts: bool) -> int:
    """`length` at a start, then one less at each step. It rests at 0, where a reset puts it."""
    waiting = builder.delay("waiting")
    if not restarts:
        start = both(builder, "starts", start, below(builder, "is_idle", waiting, 1))
    left = builder.select("left", start, builder.constant("length", length), waiting)
    fewer = builder.sum("fewer", [(left, 1)], -1)
    following = builder.select("following", fewer, builder.constant("zero", 0), fewer)
    builder.close(waiting, whole_number(builder, "waiting_next", following, length - 1))
    return left
