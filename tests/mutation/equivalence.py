"""Reasons why a mutant cannot differ from its core at the ports."""

import re
from collections import defaultdict

from hwgen.core import Core
from hwgen.graph.nodes import Delay
from hwgen.hdl.names import SignalNames
from tests.mutation.operators import Mutant, Statement, statements_of
from tests.mutation.ranges import needed_bits

_REFERENCE = re.compile(r"(?<![\w$'])([A-Za-z_]\w*)(?:\[(\d+)(?::(\d+))?\])?")


class Equivalence:
    def __init__(self, core: Core) -> None:
        self._needed_bits = _needed_bits_by_name(core)
        self._live_bits = _live_bits(statements_of(core.verilog()))

    def reason(self, mutant: Mutant) -> str | None:
        name, width = mutant.statement.target, mutant.statement.width
        if mutant.operator == "drop a top bit" and self._needed_bits.get(name, width) < width:
            return "the word's proved range fits one bit less"
        keeps_a_low_bit = mutant.part == "reset" and mutant.text
        if (mutant.operator == "drop a low bit" or keeps_a_low_bit) and ~self._live_bits[name] & 1:
            return "no path leads from that bit to a port"
        return None


def _needed_bits_by_name(core: Core) -> dict[str, int]:
    """The names are given out in the order in which the component does it."""
    circuit, names = core.compiled.circuit, SignalNames()
    nodes = {names.unique(each.name): index for (index, _), each in circuit.registers.items()}
    for index, node in enumerate(circuit.graph.nodes):
        if not isinstance(node, Delay):
            nodes[names.unique(node.name)] = index
    bits = needed_bits(circuit.graph, core.memory)
    return {name: bits[index] for name, index in nodes.items() if index in bits}


def _live_bits(statements: dict[str, Statement]) -> dict[str, int]:
    """For each word, a mask of the bits that may reach the output. Only wiring is seen through."""
    live: dict[str, int] = defaultdict(int, m_axis_tdata=-1)
    pending = ["m_axis_tdata"]
    while pending:
        statement = statements[pending.pop()]
        # Wiring passes on the fate of its lowest bit. Any other bit that is read counts as live.
        wiring = re.fullmatch(r"(?:\{ .*, )?([\w\[\]:]+)(?: \})?", statement.value)
        for match in _REFERENCE.finditer(statement.value):
            name, top, bottom = match.groups()
            start = int(bottom or top or 0)
            mask = (2 << int(top)) - (1 << start) if top else -1
            is_lowest = wiring and match.span() == wiring.span(1)
            if is_lowest and name in statements and statements[name].width > start + 1:
                mask &= (live[statement.target] | ~1) << start
            if name in statements and mask & ~live[name]:
                live[name] |= mask
                pending.append(name)
    return live
