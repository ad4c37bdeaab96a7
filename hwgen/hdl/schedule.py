"""Pipelining: a stage for each word, with the fewest register bits.

A sample moves one stage a clock. A feedback loop must close within a clock, so it stays in one
stage. The rest is a system of difference constraints, whose linear program has an integer optimum.
"""

import math
from collections.abc import Sequence

import numpy as np

from hwgen.fixed.arithmetic import Overflow, Rounding
from hwgen.graph.graph import Graph
from hwgen.graph.nodes import Compress, Delay, Input, Limit, Node, Round, RowMultiply, Select, Table
from hwgen.hdl.words import is_adder, is_multiplier

_MULTIPLIER_DELAY = 4
# Two rows must fit a stage, or a chain of carry-save taps would gain a stage at every tap.
_FULL_ADDER_DELAY = 0.5
# The simplex takes quadratic time on a long chain. The interior-point method ends on a vertex too.
_MOST_FOR_SIMPLEX = 4000


def logic_delay(node: Node) -> float:
    """Roughly, in adders."""
    if isinstance(node, RowMultiply):
        return max(node.rows - 1, 1)
    if is_multiplier(node):
        return _MULTIPLIER_DELAY
    if isinstance(node, Round):
        return int(node.mode is not Rounding.FLOOR)
    if isinstance(node, Limit):
        return int(node.mode is Overflow.SATURATE)
    if isinstance(node, Table):
        return 1
    return _FULL_ADDER_DELAY if isinstance(node, Compress | Select) else int(is_adder(node))


def longest_path(graph: Graph, regions: Sequence[object]) -> int:
    """The most logic delay between registers, if registers part the regions. None is no region."""
    arrival: list[float] = []
    for node, region in zip(graph.nodes, regions, strict=True):
        sources = () if isinstance(node, Delay) else node.sources
        before = max((arrival[s] for s in sources if regions[s] == region), default=0)
        arrival.append(0 if region is None else before + logic_delay(node))
    return math.ceil(max(arrival))


def assign_stages(graph: Graph, widths: Sequence[int], max_delay: int | None) -> tuple[int, ...]:
    """Only a loop makes a stage slower than `max_delay`. None gives a single stage."""
    size = len(graph.nodes)
    if max_delay is None:
        return (0,) * size
    loops = [graph.loop_of.get(index, (None,))[0] for index in range(size)]
    # Paths between loops cross more of the chip, so they get less logic than the slowest loop.
    limit = max(max_delay, longest_path(graph, loops) * 2 // 3)

    # Variable v is the stage of word v, and size + v the last stage that reads it.
    # Whether a beat repeats must be known before the next one is taken.
    first = graph.upstream([] if graph.rate.repeats is None else [graph.rate.repeats])
    gaps = [(early, late, 1) for early, late in _too_far_apart(graph, limit) if late not in first]
    if graph.rate.emits is not None:
        gaps.append((graph.rate.emits, graph.output, 0))
    for index, node in enumerate(graph.nodes):
        gaps.append((index, size + index, 0))
        for source in node.sources:
            gaps += [(source, index, 0), (index, size + source, 0)]
    cost = np.concatenate([np.negative(widths), widths]).astype(float)
    cost[graph.output] += 1  # each stage has a valid bit
    ports = [index for index, node in enumerate(graph.nodes) if isinstance(node, Input)]
    return tuple(_cheapest(cost, gaps, [*ports, *first])[:size])


def _too_far_apart(graph: Graph, limit: int) -> list[tuple[int, int]]:
    """Pairs of words with more than `limit` of logic from the start of one to the other's end.

    Words of one loop are never too far apart.
    """
    pairs = []
    delay_from: list[dict[int, float]] = []
    for index, node in enumerate(graph.nodes):
        own = logic_delay(node)
        reach: dict[int, float] = {}
        for source in () if isinstance(node, Delay) else node.sources:
            for start, delay in delay_from[source].items():
                reach[start] = max(reach.get(start, 0), delay + own)
        late = {start for start, delay in reach.items() if own and delay > limit}
        late.difference_update(graph.loop_of.get(index, ()))
        pairs += [(start, index) for start in sorted(late)]
        within = {start: delay for start, delay in reach.items() if start not in late}
        delay_from.append({**within, index: own} if own else within)
    return pairs


def _cheapest(cost: np.ndarray, gaps: list[tuple[int, int, int]], zero: list[int]) -> list[int]:
    """Minimise cost @ x, where x[late] - x[early] >= gap for each of `gaps`, and x[zero] = 0."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    early, late, gap = np.array(gaps).T
    rows = np.arange(len(gaps))
    matrix = coo_array(
        (np.repeat([1.0, -1.0], len(gaps)), (np.tile(rows, 2), np.concatenate([early, late]))),
        shape=(len(gaps), len(cost)),
    )
    bounds = np.tile([0, np.inf], (len(cost), 1))
    bounds[zero, 1] = 0
    method = "highs-ds" if len(cost) <= _MOST_FOR_SIMPLEX else "highs-ipm"
    solution = linprog(cost, A_ub=matrix, b_ub=-gap, bounds=bounds, method=method)
    stages = np.rint(solution.x).astype(int)
    assert (stages[late] - stages[early] >= gap).all()
    return [int(stage) for stage in stages]
