"""The result of `hwgen reload` as JSON, as text and as C."""

import json
import textwrap

from hwgen.backend.names import module_name
from hwgen.compiler.reload import Reload
from hwgen.contracts.compiled import Compiled
from hwgen.report.record import check_record
from hwgen.report.registers import macro_prefix


def reload_result(core: Compiled, reload: Reload) -> dict[str, object]:
    assert core.circuit.bus
    return {
        "core": core.name,
        "identity": core.circuit.bus.identity,
        "name": module_name(reload.name),
        "description": reload.description,
        "fits": reload.fits,
        "reasons": list(reload.reasons),
        "checks": {check.name: check_record(check) for check in reload.checks},
        "notes": list(reload.notes),
        "gain": reload.gain,
        "realised": reload.realised,
        "codes": list(reload.codes),
        "writes": [{"address": address, "word": word} for address, word in reload.writes],
    }


def pair_lines(reload: Reload) -> list[str]:
    return [f"0x{address:04x} 0x{word:08x}" for address, word in reload.writes]


def reload_file(core: Compiled, reload: Reload, suffix: str) -> str:
    result = reload_result(core, reload)
    if suffix == ".json":
        return json.dumps(result, indent=2) + "\n"
    title = f"{result['name']}, a set for the core {core.name}: {reload.description}"
    order = "Byte address and word, in the order of writing. The last is the commit."
    if suffix not in (".h", ".c"):
        return "\n".join([f"# {title}", f"# {order}", *pair_lines(reload), ""])
    stem = f"{core.name}_{result['name']}"
    prefix, count = macro_prefix(stem), len(reload.codes)
    pairs = "".join(f"    {{{line.replace(' ', 'u, ')}u}},\n" for line in pair_lines(reload))
    codes = textwrap.indent(textwrap.fill(", ".join(map(str, reload.codes)), 96), "    ")
    return f"""\
// {title}

#ifndef HWGEN_{stem}_SET_H
#define HWGEN_{stem}_SET_H

#include <stdint.h>

// The set was checked for a core whose identity register reads this.
#define {prefix}_CORE_IDENTITY 0x{result["identity"]:08x}u

// For {core.name}_commit_set and the C model's {core.name}_load.
static const int32_t {stem}_codes[{count}] = {{
{codes}
}};

// {order}
static const uint32_t {stem}_writes[{count + 1}][2] = {{
{pairs}}};

#endif
"""
