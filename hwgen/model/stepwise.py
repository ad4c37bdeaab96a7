"""Nodes that must run a step at a time, as straight-line Python: ten times an interpreter."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hwgen.fixed.arithmetic import Codes, Overflow, Rounding, drop_bits, fit
from hwgen.graph.graph import Graph
from hwgen.graph.integer import affine_part, choice_shifts, table_codes
from hwgen.graph.nodes import Delay, Input, Limit, LineDelay, Multiply, Round, Select, Table

State = dict[int, Any]
"""The code of each delay; for a `LineDelay` a tuple of them, the oldest first."""
Runner = Callable[[dict[int, Codes], int, State], Any]
"""Takes the codes of the nodes outside, their count, and the delays' state, which it moves on."""


def loop_runner(graph: Graph, loop: Sequence[int]) -> Runner:
    """Returns the codes of each node of the loop."""
    body = [*_compute(graph, loop), f"rows += {_listed('v{}', loop)}", _advance(graph, loop)]
    result = f"list(array(rows, object).reshape(count, {len(loop)}).T)"
    return _compiled(graph, loop, body, result)


def step_counter(graph: Graph) -> Runner:
    """Returns the number of steps that each input beat takes."""
    repeats, most = graph.rate.repeats, graph.rate.most_steps
    assert repeats is not None
    members = [
        i for i in sorted(graph.upstream([repeats])) if not isinstance(graph.nodes[i], Input)
    ]
    step = [*_compute(graph, members), f"again = v{repeats} < 0", _advance(graph, members)]
    body = [
        f"for steps in range(1, {most + 1}):",
        *(f"  {line}" for line in (*step, "if not again: break")),
        f"else: raise ArithmeticError('a beat takes more than {most} steps')",
        "rows.append(steps)",
    ]
    return _compiled(graph, members, body, "array(rows)")


def _listed(pattern: str, indices: Sequence[int]) -> str:
    return "".join(f"{pattern.format(index)}, " for index in indices)


def _compiled(graph: Graph, members: Sequence[int], body: list[str], result: str) -> Runner:
    nodes = graph.nodes
    outside = sorted({s for index in members for s in nodes[index].sources} - set(members))
    delays = [index for index in members if isinstance(nodes[index], Delay)]
    held, stored = _listed("v{}", delays), _listed("state[{}]", delays)
    queues = [index for index in delays if isinstance(nodes[index], LineDelay)]
    lines = [
        "def run(values, count, state):",
        f"  {held}= {stored}",
        *(f"  q{i} = deque(v{i}); v{i} = q{i}.popleft()" for i in queues),
        "  rows = []",
        f"  for _, {_listed('v{}', outside)}in zip(",
        f"      range(count), {_listed('values[{}].tolist()', outside)}):",
        *(f"    {line}" for line in body),
        *(f"  v{i} = (v{i}, *q{i})" for i in queues),
        f"  {stored}= {held}",
        f"  return {result}",
    ]
    names: dict[str, Any] = {"array": np.array, "drop_bits": drop_bits, "fit": fit, "nodes": nodes}
    names["tables"] = {i: table_codes(graph, i) for i in members if isinstance(nodes[i], Table)}
    names["deque"] = deque
    exec("\n".join(lines), names)
    run: Runner = names["run"]
    return run


def _compute(graph: Graph, members: Sequence[int]) -> list[str]:
    computed = (index for index in members if not isinstance(graph.nodes[index], Delay))
    return [f"v{index} = {_formula(graph, index)}" for index in computed]


def _advance(graph: Graph, members: Sequence[int]) -> str:
    delays = {i: node for i in members if isinstance(node := graph.nodes[i], Delay)}

    def loaded(index: int, node: Delay) -> str:
        if isinstance(node, LineDelay):
            return f"q{index}.append(v{node.source}) or q{index}.popleft()"
        return f"v{node.source}" + f" if v{node.enable} < 0 else v{index}" * (
            node.enable is not None
        )

    loads = "".join(f"{loaded(*delay)}, " for delay in delays.items())
    return f"{_listed('v{}', list(delays))}= {loads}"


def _formula(graph: Graph, index: int) -> str:
    node = graph.nodes[index]
    if isinstance(node, Multiply):
        return f"v{node.left} * v{node.right}"
    if isinstance(node, Table):
        return f"tables[{index}].get(v{node.source}, 0)"
    if isinstance(node, Select):
        first, second = choice_shifts(graph, index)
        return (
            f"v{node.chosen} << {first} if v{node.condition} < 0 else v{node.otherwise} << {second}"
        )
    weights, constant, dropped = affine_part(graph, index)
    parts = [f"v{source}" + (f" * {weight}" * (weight != 1)) for source, weight in weights]
    total = " + ".join(parts + [str(constant)] * (constant != 0)) or "0"
    if isinstance(node, Limit) and node.mode is Overflow.WRAP:
        least = node.format.min_code  # Counters and integrators do this at every step.
        return f"({total} - {least} & {node.format.max_code - least}) + {least}"
    if isinstance(node, Limit):
        return f"fit({total}, nodes[{index}].format, nodes[{index}].mode)"
    if isinstance(node, Round) and node.mode is not Rounding.FLOOR:
        return f"drop_bits({total}, {dropped}, nodes[{index}].mode)"
    return f"({total}) >> {dropped}" if dropped else total
