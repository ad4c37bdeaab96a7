"""Folding, second part: a plan as nodes, with delay lines moved to RAM."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

from hwgen.analysis.bounds.interval import ZERO, Interval
from hwgen.backend.share.fold_plan import FoldPlan, taps_of
from hwgen.backend.share.rewrite import Rewrite
from hwgen.graph.nodes import Accumulate, Line, Operand, Slot, Sum, Term

_LineKey = tuple[int, int | None]
"""The head of a delay line, and its enable."""


def fold(rewrite: Rewrite, plan: FoldPlan, shortest_in_ram: int | None) -> None:
    nodes, rest = rewrite.nodes, dict(plan.rest)
    parts: dict[int, list[Term]] = defaultdict(list)
    for turn, (index, slots, lane) in enumerate(plan.jobs):
        bounds = sum((_range_of(rewrite, slot) for slot in slots), ZERO)
        job = rewrite.add(Accumulate(f"{nodes[index].name}_products", slots, lane, turn), bounds)
        parts[index].append(Term(job, Fraction(1)))
    for index, terms in parts.items():
        node = nodes[index]
        offset = node.offset if isinstance(node, Sum) else Fraction(0)
        nodes[index] = Sum(node.name, (*terms, *rest.get(index, ())), offset)
    if shortest_in_ram is not None:
        _move_lines_to_ram(rewrite, shortest_in_ram)


def _range_of(rewrite: Rewrite, slot: Slot) -> Interval:
    first, *others = (rewrite.ranges[source] for source, _ in slot.operands)
    total = sum((each.scaled(Fraction(-1 if slot.subtracts else 1)) for each in others), first)
    total = total if slot.factor is None else total * rewrite.ranges[slot.factor]
    return total.scaled(slot.coefficient)


def _move_lines_to_ram(rewrite: Rewrite, shortest: int) -> None:
    nodes, taps, live = rewrite.nodes, taps_of(rewrite.graph), rewrite.live()
    jobs = {i: node for i in sorted(live) if isinstance(node := nodes[i], Accumulate)}
    lengths: dict[_LineKey, int] = {}
    lanes: dict[_LineKey, int] = {}
    for job in jobs.values():
        for tap in (taps[s] for slot in job.slots for s, _ in slot.operands if s in taps):
            lengths[tap[:2]] = max(lengths.get(tap[:2], 0), tap.age)
            lanes.setdefault(tap[:2], job.lane)
    # Registers that something else reads stay anyway.
    for index in live - jobs.keys() - taps.keys():
        for tap in (taps[source] for source in nodes[index].sources if source in taps):
            if tap.age >= lengths.get(tap[:2], 0):
                lengths.pop(tap[:2], None)
    banks: dict[tuple[int, int | None], dict[_LineKey, int]] = defaultdict(dict)
    for key in sorted(lengths, key=lambda key: key[0]):
        if lengths[key] >= shortest:
            banks[lanes[key], key[1]][key] = lengths[key]
    lines: dict[_LineKey, int] = {}
    for bank, ((_, enable), members) in enumerate(banks.items()):
        lines |= _lay_out(rewrite, bank, enable, members)
    # On a line that stands still, the next step overwrites the newest sample.
    newest = {head: line for (head, enable), line in lines.items() if enable is None}

    def in_ram(operand: Operand) -> Operand:
        if (tap := taps.get(operand.source)) and tap[:2] in lines:
            return Operand(lines[tap[:2]], tap.age)
        return Operand(newest[operand.source], 0) if operand.source in newest else operand

    for index, job in jobs.items():
        slots = (slot._replace(operands=tuple(map(in_ram, slot.operands))) for slot in job.slots)
        nodes[index] = replace(job, slots=tuple(slots))


def _lay_out(
    rewrite: Rewrite, bank: int, enable: int | None, lengths: dict[_LineKey, int]
) -> dict[_LineKey, int]:
    """The lines follow each other in one buffer, with the spare words shared out between them."""
    used = sum(lengths.values()) + len(lengths)
    size = 1 << (used - 1).bit_length()
    where = rewrite.counter(f"ram{bank}_newest", size, enable).value
    if rewrite.channels > 1:
        where = rewrite.builder.sum(f"ram{bank}_place", [(where, 1), (rewrite.channel.value, size)])
    lines, base = {}, 0
    for (head, _), length in lengths.items():
        name = f"{rewrite.nodes[head].name}_line"
        line = Line(name, head, where=where, bank=bank, base=base, size=size)
        lines[head, enable] = rewrite.add(line, rewrite.ranges[head].with_zero())
        base += length + 1 + (size - used) // len(lengths)
    return lines
