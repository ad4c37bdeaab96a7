"""The body of the block function: node by node or, for a long graph, from tables."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

from hwgen.cmodel.operations import Operations
from hwgen.graph.integer import affine_part
from hwgen.graph.nodes import Multiply, Sum


@dataclass
class Body:
    """`compute` gives every node its value for one sample, and `advance` then moves the delays."""

    definitions: list[str] = field(default_factory=list)
    before: list[str] = field(default_factory=list)
    compute: list[str] = field(default_factory=list)
    advance: list[str] = field(default_factory=list)
    after: list[str] = field(default_factory=list)


def body_of(operations: Operations) -> Body:
    return _tabled(operations) if operations.layout.is_tabled else _written_out(operations)


def _written_out(operations: Operations) -> Body:
    """The delays are local variables during a block, so they can stay in registers."""
    layout, body = operations.layout, Body()
    for index in layout.remembered:
        name, math = layout.variable(index), operations.held_in(index)
        body.before.append(f"{math.type} {name} = {operations.loaded(f'state->{name}', math)};")
        if index in layout.delays:
            body.after.append(f"state->{name} = {operations.stored(name, math)};")
    if not layout.remembered:
        body.before.append("(void)state;")
    for index in range(len(layout.graph.nodes)):
        if index not in layout.remembered:
            body.compute += operations.statements(index)
        is_read = index == layout.graph.output or index in layout.graph.rate.conditions
        if not layout.graph.consumers[index] and not is_read:
            body.compute.append(f"(void){layout.variable(index)};")
    for index in _oldest_first(layout.delays):
        if index in layout.lines:
            body.advance += _line_moves(operations, index)
            continue
        value = operations.read(layout.delays[index], operations.held_in(index))
        guard = f"if {operations.holds(layout.enables[index])} " if index in layout.enables else ""
        body.advance.append(f"{guard}{layout.variable(index)} = {value};")
    return body


def _tabled(operations: Operations) -> Body:
    layout, body = operations.layout, Body()
    graph, math = layout.graph, operations.held_in(0)

    def is_plain_sum(index: int) -> bool:
        node = graph.nodes[index]
        return isinstance(node, Sum) and bool(node.terms) and not node.offset

    terms: list[str] = []
    sums: list[str] = []
    computed = sorted(set(range(len(graph.nodes))) - set(layout.remembered))
    for in_table, run in groupby(computed, is_plain_sum):
        if not in_table:
            _add_others(operations, body, run)
            continue
        first = len(sums)
        for index in run:
            weights, start = affine_part(graph, index).weights, len(terms)
            terms += [f"{{{math.initialiser(weight)}, {source}}}" for source, weight in weights]
            sums.append(f"{{{index}, {start}, {len(terms)}}}")
        body.compute.append(f"add_up(state, {first}, {len(sums)});")
    if sums:
        is_wide = math is operations.wide
        word, weight = "state->word[terms[t].source]", "terms[t].weight"
        if is_wide:
            step = f"wide_add(total, wide_multiply(wide_load({word}), wide_load({weight})))"
        else:
            step = f"to_signed((uint64_t)total + (uint64_t){word} * {weight})"
        weight_type = layout.wide_type if is_wide else "uint64_t"
        body.definitions += [
            "// The weights are modulo the word, like the partial sums.",
            _table(f"{weight_type} weight; uint32_t source;", "terms", terms),
            _table("uint32_t target, first, end;", "sums", sums),
            f"static void add_up({layout.name}_state *state, uint32_t first, uint32_t end) {{",
            "    for (uint32_t s = first; s < end; s++) {",
            f"        {math.type} total = {math.constant(0)};",
            "        for (uint32_t t = sums[s].first; t < sums[s].end; t++)",
            f"            total = {step};",
            f"        state->word[sums[s].target] = {operations.stored('total', math)};",
            "    }",
            "}\n",
        ]
    moves: list[str] = []
    order = groupby(
        _oldest_first(layout.delays), lambda i: (layout.enables.get(i), i in layout.lines)
    )
    for (enable, is_line), delays in order:
        if is_line:
            body.advance += [move for index in delays for move in _line_moves(operations, index)]
            continue
        first = len(moves)
        moves += [f"{{{index}, {layout.delays[index]}}}" for index in delays]
        guard = "" if enable is None else f"if {operations.holds(enable)} "
        body.advance += [
            f"{guard}for (uint32_t d = {first}; d < {len(moves)}; d++)",
            "    state->word[delays[d].target] = state->word[delays[d].source];",
        ]
    if moves:
        body.definitions.append(_table("uint32_t target, source;", "delays", moves))
    return body


def _add_others(operations: Operations, body: Body, indices: Iterable[int]) -> None:
    """The products of a long reloadable filter follow each other, and go in a table too."""
    graph, math = operations.layout.graph, operations.held_in(0)

    def is_tap(index: int) -> bool:
        node = graph.nodes[index]
        return isinstance(node, Multiply) and node.right in graph.coefficients

    for in_table, run in groupby(indices, is_tap):
        if not in_table:
            body.compute += [line for index in run for line in operations.statements(index)]
            continue
        rows = ["{{{}, {}, {}}}".format(index, *graph.nodes[index].sources) for index in run]
        name = f"products{len(body.definitions)}"
        left, right, target = (f"state->word[{name}[p].{m}]" for m in ("left", "right", "target"))
        product = math.product(operations.loaded(left, math), operations.loaded(right, math))
        body.definitions.append(_table("uint32_t target, left, right;", name, rows))
        body.compute += [
            f"for (uint32_t p = 0; p < {len(rows)}; p++)",
            f"    {target} = {operations.stored(product, math)};",
        ]


def _line_moves(operations: Operations, index: int) -> list[str]:
    layout, math = operations.layout, operations.held_in(index)
    name = layout.variable(index)
    place = f"state->{name}_at"
    word, newest = f"state->{name}_words[{place}]", operations.read(layout.delays[index], math)
    return [
        f"state->word[{index}] = {word};"
        if layout.is_tabled
        else f"{name} = {operations.loaded(word, math)};",
        f"{word} = {operations.stored(newest, math)};",
        f"if (++{place} == {layout.lines[index]}) {place} = 0;",
    ]


def _table(members: str, name: str, rows: Iterable[str]) -> str:
    text = " ".join(f"{row.replace(' ', '')}," for row in rows)
    text = textwrap.fill(
        text, 100, initial_indent="    ", subsequent_indent="    ", break_long_words=False
    )
    return f"static const struct {{ {members} }} {name}[] = {{\n{text}\n}};\n"


def _oldest_first(delays: dict[int, int]) -> list[int]:
    """Each delay before the one that it reads. A ring of nothing but delays stays zero anyway."""
    youngest_first: dict[int, None] = {}
    for index in delays:
        chain: dict[int, None] = {}
        while index in delays and index not in youngest_first and index not in chain:
            chain[index] = None
            index = delays[index]
        youngest_first.update(dict.fromkeys(reversed(chain)))
    return list(reversed(youngest_first))
