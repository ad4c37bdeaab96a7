"""A block diagram of any graph: a column of boxes, with wires forward on its left and feedback on
its right. A cascade gets a column for each section."""

import re
import textwrap
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from typing import assert_never

from hwgen.analysis.bounds.wordlength import SizedGraph
from hwgen.fixed.coding import Coding
from hwgen.fixed.format import Format
from hwgen.graph import nodes as op
from hwgen.graph.nodes import SizedNode

BOX_WIDTH, LINE_HEIGHT = 262, 14
_GAP, _LANE, _ARROW_ROOM = 15, 8, 8
_LINE_CHARACTERS, _MOST_TERMS = 34, 8
_MOST_BOXES, _MOST_ALIKE = 24, 6
_SECTION = re.compile(r"s(\d+)_")


@dataclass(frozen=True)
class Box:
    nodes: tuple[int, ...]
    kind: str
    symbol: str
    name: str
    word: str
    lines: tuple[str, ...]

    @property
    def height(self) -> int:
        return 22 + LINE_HEIGHT * len(self.lines)


@dataclass(frozen=True)
class Wire:
    source: int
    target: int
    """Both count boxes from the top."""
    path: str
    branch: tuple[float, float] | None = None
    """Where it leaves a line that carries on to other boxes."""


@dataclass(frozen=True)
class Panel:
    title: str
    boxes: list[Box]
    tops: list[int]
    wires: list[Wire]
    left: int
    right: int
    """The room for wires on each side of the boxes."""

    @property
    def height(self) -> int:
        return self.tops[-1] + self.boxes[-1].height + 2


def panels(sized: SizedGraph) -> list[Panel]:
    sections: dict[int, list[int]] = defaultdict(list)
    number = 1
    for index, node in enumerate(sized.graph.nodes):
        if named := _SECTION.match(node.name):
            number = int(named[1])
        sections[number].append(index)
    return [
        _lay_out(
            f"Section {number}" if len(sections) > 1 else "", sized, _boxes(sized, members, number)
        )
        for number, members in sections.items()
    ]


def _boxes(sized: SizedGraph, members: list[int], section: int) -> list[Box]:
    nodes = sized.graph.nodes
    names = [node.name.removeprefix(f"s{section}_") for node in nodes]
    inlets = sorted({source for index in members for source in nodes[index].sources} - {*members})
    # Within a section `y` is its own output, so the core's needs another name.
    names[sized.graph.output] = "output"
    order = _delays_after_their_sources(sized, inlets, members)
    hidden = _repeats(names, order) if len(order) > _MOST_BOXES else set()
    boxes = []
    for is_hidden, group in groupby(order, hidden.__contains__):
        run = tuple(group)
        if is_hidden and len(run) > 1:
            boxes.append(_abridged(sized, names, run))
            continue
        for index in run:
            word, node = _word(sized, index), nodes[index]
            kind, symbol, text = ("port", "→", "") if index in inlets else _meaning(node, names)
            if index == sized.graph.output:
                is_told = sized.output_can_overflow or isinstance(node, op.Pack)
                kind, text = "port", text if is_told else "never out of range"
            lines = textwrap.wrap(text, _LINE_CHARACTERS, break_on_hyphens=False)
            size = f"{word.bits} ({word.frac_bits})"
            boxes.append(Box((index,), kind, symbol, names[index], size, tuple(lines)))
    return boxes


def _delays_after_their_sources(
    sized: SizedGraph, inlets: list[int], members: list[int]
) -> list[int]:
    """Then the only wires that run upward are feedback."""
    graph = sized.graph
    delays = {index for index in members if isinstance(graph.nodes[index], op.Delay)}
    pending = [index for index in reversed(inlets + members) if index not in delays]
    order = []
    while pending:
        order.append(pending.pop())
        readers = (user for user in graph.consumers[order[-1]] if user in delays)
        pending += [user for user in readers if graph.nodes[user].sources[0] == order[-1]]
    return order


def _stem(name: str) -> str:
    return re.sub(r"\d+(_(and|minus)_h\d+)?$", "", name)


def _repeats(names: list[str], order: list[int]) -> set[int]:
    """All but the first two and the last of each long series, such as x1, x2, x3 and so on."""
    series = defaultdict(list)
    for index in order:
        series[_stem(names[index])].append(index)
    return {index for each in series.values() if len(each) > _MOST_ALIKE for index in each[2:-1]}


def _abridged(sized: SizedGraph, names: list[str], run: tuple[int, ...]) -> Box:
    bits = [_word(sized, index).bits for index in run]
    size = " to ".join(map(str, sorted({min(bits), max(bits)})))
    lines = textwrap.wrap(f"{names[run[0]]} to {names[run[-1]]}", _LINE_CHARACTERS)
    return Box(run, "abridged", "⋮", f"{len(run):,} more", size, tuple(lines))


def _word(sized: SizedGraph, index: int) -> Format:
    node = sized.graph.nodes[index]
    return node.format if isinstance(node, op.Input | op.Limit) else sized.format_of(index)


def _coded(coding: Coding) -> str:
    return {Coding.OFFSET_BINARY: ", top bit inverted", Coding.PDM: ", as -1 or +1"}.get(coding, "")


def _meaning(node: SizedNode, names: list[str]) -> tuple[str, str, str]:
    """The kind of box, its symbol and its text."""
    match node:
        case op.Coefficient():
            return "port", "c", "loaded coefficient"
        case op.SideBand():
            return "port", "→", "side-band signal"
        case op.Input():
            return "port", "→", "tuning value" if isinstance(node, op.Tuning) else "input"
        case op.LineDelay():
            return "delay", "z⁻ⁿ", f"a line of {node.length:,} pixels"
        case op.Delay():
            when = "" if node.enable is None else f"loads when {names[node.enable]} < 0"
            return "delay", "z⁻¹", when
        case op.Table():
            return "sum", "[ ]", f"table of {len(node.values):,}, at {names[node.source]}"
        case op.Select():
            condition, chosen, otherwise = (names[source] for source in node.sources)
            return "sum", "?", f"{chosen} if {condition} < 0, else {otherwise}"
        case op.Field():
            return (
                "sum",
                "[ ]",
                f"bits {node.place + node.port.bits - 1} to {node.place}{_coded(node.coding)}",
            )
        case op.Pack():
            fields = ", ".join(names[s] for s in reversed(node.sources))
            return "port", "→", f"{{{fields}}}{_coded(node.packing.coding)}"
        case op.Boundary():
            return "delay", "↕", "change of rate"
        case op.Round():
            return "round", "Q", f"round: {node.mode.value.replace('_', ' ')}"
        case op.Limit():
            if node.format.limits:
                return "round", "→", "saturate at the codes {} and {}".format(*node.format.limits)
            return "round", "→", f"{node.mode.value} if out of range"
        case op.Multiply():
            return "sum", "\N{MULTIPLICATION SIGN}", f"{names[node.left]} · {names[node.right]}"
        case op.Sum():
            return "sum", "Σ", _formula(node, names)
        case _:
            assert_never(node)


def _formula(node: op.Sum, names: list[str]) -> str:
    terms = [(float(weight), names[source]) for source, weight in node.terms]
    if node.offset:
        terms.append((float(node.offset), "1"))
    shown = terms if len(terms) <= _MOST_TERMS else terms[:3]
    parts = [
        ("\N{MINUS SIGN}" if weight < 0 else "+")
        + "\N{NO-BREAK SPACE}"
        + (name if abs(weight) == 1 else f"{abs(weight):.6g}·{name}")
        for weight, name in shown
    ]
    if len(shown) < len(terms):
        parts.append(f"and {len(terms) - len(shown):,} more terms")
    return " ".join(parts).removeprefix("+").strip() or "0"


def _lay_out(title: str, sized: SizedGraph, boxes: list[Box]) -> Panel:
    tops = [2]
    for box in boxes[:-1]:
        tops.append(tops[-1] + box.height + _GAP)
    row_of = {index: row for row, box in enumerate(boxes) for index in box.nodes}
    links = {
        (row_of[source], row)
        for index, row in row_of.items()
        if boxes[row].kind != "port" or index == sized.graph.output
        for source in sized.graph.nodes[index].sources
    }
    wires = [
        Wire(source, target, f"M{BOX_WIDTH // 2} {tops[target] - _GAP}v{_GAP}")
        for source, target in sorted(links)
        if target == source + 1
    ]
    forward, left = _route(sorted(k for k in links if k[1] > k[0] + 1), boxes, tops, 0, -1)
    feedback, right = _route(sorted(k for k in links if k[1] < k[0]), boxes, tops, BOX_WIDTH, 1)
    return Panel(title, boxes, tops, wires + forward + feedback, left, right)


def _route(
    links: list[tuple[int, int]], boxes: list[Box], tops: list[int], edge: int, outward: int
) -> tuple[list[Wire], int]:
    """Each source gets a lane beside the boxes, and each wire its own place on a box's edge."""
    rows: dict[int, list[int]] = {}
    for source, target in links:
        rows.setdefault(source, [source]).append(target)
    spans = {source: set(range(min(each), max(each) + 1)) for source, each in rows.items()}
    lanes: dict[int, int] = {}
    for source in sorted(spans, key=lambda source: len(spans[source])):
        taken = {lane for other, lane in lanes.items() if spans[other] & spans[source]}
        lanes[source] = min(set(range(1, len(taken) + 2)) - taken)

    def level(row: int, source: int) -> float:
        pins = sorted((s for s in rows if row in rows[s]), key=lambda s: (s == row, lanes[s]))
        share = (pins.index(source) + 1) / (len(pins) + 1)
        return round(tops[row] + boxes[row].height * (share if outward < 0 else 1 - share), 1)

    wires = []
    for source, target in links:
        x, y = edge + outward * (_ARROW_ROOM + _LANE * lanes[source]), level(target, source)
        is_last = target in (min(rows[source]), max(rows[source]))
        path = f"M{edge} {level(source, source)}H{x}V{y}H{edge}"
        wires.append(Wire(source, target, path, None if is_last else (x, y)))
    return wires, _ARROW_ROOM + _LANE * max(lanes.values(), default=0) + 4
