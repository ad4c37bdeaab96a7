"""Give a routed path in the signal names of the Verilog that it came from."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from hwgen.fpga.sdf import Pin
from hwgen.fpga.timing import DSP_RESULT

Module = Mapping[str, Any]
"""As in Yosys's JSON."""


def declared_names(sources: Iterable[str]) -> dict[str, bool]:
    """Every word of the Verilog, and whether it is a register or a port of a core.

    The names that synthesis invents are not among them.
    """
    text = "\n".join(sources)
    ends = set(re.findall(r"(\w+)\s*<=", text) + re.findall(r"\b(?:[sm]_axis|tune)_\w+", text))
    return {word: word in ends for word in re.findall(r"\w+", text)}


def path_names(
    pins: Sequence[Pin],
    routed: Module,
    modules: Mapping[str, Module],
    top: str,
    own: Mapping[str, bool],
) -> tuple[str, ...]:
    """One name for each word on the path, in order. A signal merged into a LUT has no name left."""
    aliases = _aliases(modules, top, "")
    net_of_bit = {bit: name for name, bit in _named_bits(routed)}

    def names(cell: str, port: str) -> list[str]:
        bits = routed["cells"][cell]["connections"].get(port, ())
        words = {_word(name) for bit in bits for name in aliases.get(net_of_bit.get(bit, ""), ())}
        declared = (word for word in words if word.rpartition(".")[2] in own)
        return sorted(declared, key=lambda word: _preference(word, own))

    chosen: list[str] = []
    for pin in pins:
        if pin[1] == DSP_RESULT:
            # Registers inside the block have no nets. Yosys names the block after a signal near it.
            chosen.append(f"{pin[0].partition('_SB_')[0]} (DSP block)")
        elif (words := names(*pin)) and not (chosen and chosen[-1] in words):
            chosen.append(words[0])
    # The last cell's output names the register in which the path ends.
    last_cell = pins[-1][0]
    return (*chosen, *(names(last_cell, "O") + names(last_cell, "Q"))[:1])


def _preference(word: str, own: Mapping[str, bool]) -> tuple[int, bool, int, str]:
    """The innermost module's name; a register before a wire that only copies its bits."""
    return -word.count("."), not own[word.rpartition(".")[2]], len(word), word


def _word(name: str) -> str:
    return re.sub(r"\[\d+\]$", "", name)


def _named_bits(module: Module) -> Iterator[tuple[str, int]]:
    for name, net in module["netnames"].items():
        for index, bit in enumerate(net["bits"], net.get("offset", 0)):
            if isinstance(bit, int):
                yield (f"{name}[{index}]" if len(net["bits"]) > 1 else name), bit


def _aliases(modules: Mapping[str, Module], name: str, prefix: str) -> dict[str, list[str]]:
    """For each name of a bit, all of its names. nextpnr keeps only one."""
    module = modules[name]
    names: dict[int, list[str]] = defaultdict(list)
    for alias, bit in _named_bits(module):
        names[bit].append(prefix + alias)
    aliases = {alias: group for group in names.values() for alias in group}
    for instance, cell in module["cells"].items():
        inner = modules.get(cell["type"])
        if inner and "keep_hierarchy" in inner["attributes"]:
            inside = _aliases(modules, cell["type"], f"{prefix}{instance}.")
            aliases |= inside
            for port, bits in cell["connections"].items():
                for index, bit in enumerate(bits):
                    alias = f"{prefix}{instance}.{port}" + (f"[{index}]" if len(bits) > 1 else "")
                    names[bit] += inside.get(alias, [])
    return aliases
