"""The operand widths of a circuit's `*` multipliers, and the DSP blocks that they fill."""

import math
from collections.abc import Sequence

from hwgen.backend.lower.products import needs_multiplier
from hwgen.backend.lower.words import is_multiplier
from hwgen.backend.schedule.circuit import Circuit
from hwgen.backend.schedule.shared_cells import factor_bits
from hwgen.backend.timing import lanes_of
from hwgen.fixed.digits import odd_part
from hwgen.graph.nodes import Multiply, RowMultiply, Sum

Size = tuple[int, int]
"""The widths of two signed operands, the wider first."""

_BLOCKS = {"iCE40": (16, 16, 0), "ECP5": (18, 18, 1), "7-series": (25, 18, 1)}
"""The widths of a block's operands, and the bit that a lower slice loses if both must be signed."""
_MOST_LISTED = 3


def multiplier_sizes(circuit: Circuit) -> list[Size]:
    widths, pairs = circuit.widths, []
    for node in circuit.graph.nodes:
        if isinstance(node, Multiply) and not isinstance(node, RowMultiply):
            pairs.append((widths[node.left], widths[node.right]))
        elif isinstance(node, Sum) and is_multiplier(node):
            ((source, constant),) = node.terms
            pairs.append((widths[source], odd_part(constant.numerator).bit_length() + 1))
    for jobs in lanes_of(circuit.graph):
        if needs_multiplier(circuit.graph, circuit.lowered.ranges, jobs.values()):
            pairs.append(factor_bits(circuit, list(jobs.values())))
    return sorted(((max(pair), min(pair)) for pair in pairs), reverse=True)


def dsp_blocks(sizes: Sequence[Size], family: str) -> int:
    """The blocks that tile the multipliers. Synthesis may leave a narrow slice in logic."""
    wide, narrow, lost = _BLOCKS[family]

    def slices(bits: int, port: int) -> int:
        return max(math.ceil((bits - lost) / (port - lost)), 1)

    return sum(slices(first, wide) * slices(second, narrow) for first, second in sizes)


def sizes_text(sizes: Sequence[Size]) -> str:
    distinct = dict.fromkeys(sizes)
    listed = ", ".join(f"{first} x {second}" for first, second in distinct)
    if len(distinct) > _MOST_LISTED:
        listed = f"up to {sizes[0][0]} x {max(second for _, second in sizes)}"
    blocks = ", ".join(f"{dsp_blocks(sizes, family)} on {family}" for family in _BLOCKS)
    return f"{listed} bits (DSP blocks: up to {blocks})"
