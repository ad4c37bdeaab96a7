"""Reasons why a mutant cannot differ from its core at the ports."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from hwgen.backend.emit.top import netlist_of
from hwgen.backend.schedule.circuit import Circuit, Place
from hwgen.core import Core
from hwgen.fixed.format import Format, signed_bits
from hwgen.graph.nodes import Compress, Delay, Tuning
from hwgen.model.golden import Model
from tests.mutation.bitwise import Bits
from tests.mutation.operators import Mutant, Statement, statements_of
from tests.mutation.ranges import drops_only_zeros, needed_bits

_REFERENCE = re.compile(r"(?<![\w$'])([A-Za-z_]\w*)(?:\[(\d+)(?::(\d+))?\])?")
_ROW = re.compile(r"(\w+(?:\[\d+\])?) \? (.*) : (.*)")
_NEAREST = re.compile(r"(\w+)\[\d+:\d+\] \+ \1\[\d+\]")
_CONTROL = re.compile(r"valid_\d+|step_\d+|advance|[sm]_axis_t(?:valid|ready)")
_MAX_TRIED_VALUES = 1 << 23

Bit = tuple[str, int]
"""A word and a place in it; or a constant, with no name."""


class Equivalence:
    def __init__(self, core: Core) -> None:
        self._circuit, graph = core.compiled.circuit, core.compiled.circuit.graph
        netlist = netlist_of(self._circuit, core.name)
        self._places = {name: place for place, name in netlist.registers.items()}
        self._nodes = {name: index for index, name in netlist.nodes.items()}
        self._nodes |= {name: place.word for name, place in self._places.items()}
        self._needed_bits = needed_bits(graph, core.memory)
        self._drops_only_zeros = partial(drops_only_zeros, graph, core.memory)
        self._bits = Bits(graph, {graph.input: core.input.bits})
        self._statements = statements_of(core.verilog())
        self._live_bits = _live_bits(self._statements)

    def reason(self, mutant: Mutant) -> str | None:
        name, width = mutant.statement.target, mutant.statement.width
        if mutant.operator == "drop a top bit" and mutant.part == "read" and name in self._nodes:
            if self._needed_bits.get(self._nodes[name], width) < width:
                return "the word's proved range fits one bit less"
            if self._bits.top_two_agree(self._nodes[name], width):
                return "the word's two top bits are the same function of the input"
        to_nearest = mutant.operator == "change the rounding" and _NEAREST.fullmatch(mutant.text)
        if to_nearest and name in self._nodes and self._drops_only_zeros(self._nodes[name]):
            return "the bits that it drops are always zero"
        keeps_a_low_bit = mutant.part == "reset" and mutant.text
        if keeps_a_low_bit and _forgets_a_low_bit(self._circuit, self._places.get(name)):
            return "for every first sample after a reset, that bit is truncated away"
        if not self._changed_bits(mutant) & self._live_bits[name]:
            return "no path leads from the changed bits to a port"
        return None

    def _changed_bits(self, mutant: Mutant) -> int:
        statement = mutant.statement
        if mutant.operator == "drop a low bit" or (mutant.part == "reset" and mutant.text):
            return 1
        if mutant.operator != "drop a top bit":
            return -1
        if mutant.part == "read":
            return 1 << statement.width - 1
        before, after = (_ROW.fullmatch(text) for text in (statement.value, mutant.text))
        if not before or not after or before[1] != after[1]:
            return -1
        changed = 0
        for choice in (2, 3):
            old, new = (_wiring(row[choice], self._statements) for row in (before, after))
            if not old or not new or not len(old) == len(new) == statement.width:
                return -1
            changed |= sum((a != b) << bit for bit, (a, b) in enumerate(zip(old, new, strict=True)))
        return changed


def _forgets_a_low_bit(circuit: Circuit, key: Place | None) -> bool:
    """Whether one step from the reset state ends the same with that bit set, for every input."""
    graph, port = circuit.graph, circuit.graph.input_format
    delays = {i: node.source for i, node in enumerate(graph.nodes) if isinstance(node, Delay)}
    readers = [i for i, source in delays.items() if (source, circuit.stages[i], None) == key]
    if not readers or graph.tunings or len(graph.nodes) << port.bits > _MAX_TRIED_VALUES:
        return False
    if any(isinstance(node, Compress) for node in graph.nodes):
        return False
    if any(graph.frac_bits[i] != graph.frac_bits[source] for i, source in delays.items()):
        return False
    ports = {i: Tuning(str(i), Format(bits=2, frac_bits=graph.frac_bits[i])) for i in delays}
    x, runs = np.arange(port.min_code, port.max_code + 1), []
    for remnants in ((), readers):
        parts = defaultdict(list)
        state = {str(i): np.full(len(x), int(i in remnants)) for i in delays}
        Model(graph.with_nodes(ports)).run(x, state, lambda i, v, to=parts: to[i].append(v))
        runs.append({index: np.concatenate(each) for index, each in parts.items()})
    changed = {i: codes for i, codes in runs[1].items() if not np.array_equal(codes, runs[0][i])}
    # The model does not wrap, so it speaks for the hardware only where the words fit.
    return changed.keys().isdisjoint([graph.output, *delays.values()]) and all(
        signed_bits(int(codes.min()), int(codes.max())) <= circuit.widths[index]
        for index, codes in changed.items()
    )


def _live_bits(statements: dict[str, Statement]) -> dict[str, int]:
    """For each word, a mask of the bits that may reach a port."""
    pending = ["m_axis_tdata", *filter(_CONTROL.fullmatch, statements)]
    live: dict[str, int] = defaultdict(int, dict.fromkeys(pending, -1))
    while pending:
        statement = statements[pending.pop()]
        wanted = live[statement.target] & (1 << statement.width) - 1
        for name, mask in _bits_read(statement.value, wanted, statements):
            if name in statements and mask & ~live[name]:
                live[name] |= mask
                pending.append(name)
    return live


def _bits_read(text: str, wanted: int, words: dict[str, Statement]) -> Iterator[tuple[str, int]]:
    """The masks of the words on which the `wanted` bits of an expression can depend."""
    if bits := _wiring(text, words):
        # Places beyond the end may be copies of the top bit.
        wanted |= bool(wanted >> len(bits)) << len(bits) - 1
        yield from ((name, 1 << at) for place, (name, at) in enumerate(bits) if wanted >> place & 1)
        return
    if row := _ROW.fullmatch(text):
        parts = [(row[1], -1), (row[2], wanted), (row[3], wanted)]
    else:
        # Carries only travel upwards.
        parts = [(part, (1 << wanted.bit_length()) - 1) for part in re.split(" [-+] ", text)]
    if all(_wiring(part, words) for part, _ in parts):
        for part, mask in parts:
            yield from _bits_read(part, mask, words)
        return
    for name, top, bottom in _REFERENCE.findall(text):
        yield name, (2 << int(top)) - (1 << int(bottom or top)) if top else -1


def _wiring(text: str, words: dict[str, Statement]) -> list[Bit] | None:
    """The bits, lowest first, of an expression that only slices and joins. Otherwise None."""
    for wrapper in (r"\$signed\((.*)\)", r"\{ (.*) \}"):
        text = inner[1] if (inner := re.fullmatch(wrapper, text)) else text
    bits: list[Bit] = []
    for piece in reversed(text.split(", ")):
        repeat = re.fullmatch(r"\{(\d+)\{(\S+)\}\}", piece)
        times, piece = (int(repeat[1]), repeat[2]) if repeat else (1, piece)
        if constant := re.fullmatch(r"(\d+)'h([0-9a-f]+)", piece):
            bits += [("", int(constant[2], 16) >> at & 1) for at in range(int(constant[1]))] * times
        elif (word := _REFERENCE.fullmatch(piece)) and word[1] in words:
            top = int(word[2] or words[word[1]].width - 1)
            bits += [(word[1], at) for at in range(int(word[3] or word[2] or 0), top + 1)] * times
        else:
            return None
    return bits
