"""NAME.h and NAME.c."""

import textwrap
from collections.abc import Callable, Sequence

from hwgen.cmodel.bodies import body_of
from hwgen.cmodel.layout import Layout
from hwgen.cmodel.loading import load_declaration, load_definitions
from hwgen.cmodel.operations import Operations
from hwgen.cmodel.support import PORTABLE_MACRO, support_for
from hwgen.fixed.coding import Coding

Probe = Callable[[Operations], list[str]]
"""Gives statements that look at the nodes, once they all have their values for a sample."""


def c_files(layout: Layout, about: Sequence[str], probe: Probe | None = None) -> dict[str, str]:
    """`about` is the description of the filter, for the head of the header."""
    name = layout.name
    return {f"{name}.h": _header(layout, about), f"{name}.c": _source(layout, probe)}


def _signatures(layout: Layout) -> tuple[str, str, str]:
    name, output = layout.name, layout.port_type(layout.graph.output_format)
    inputs = [(layout.port_type(format), port) for port, format in layout.ports.values()]
    values = ", ".join(f"{type} {port}" for type, port in inputs)
    arrays = ", ".join(f"const {type} *{port}" for type, port in inputs)
    reset = f"void {name}_reset({name}_state *state)"
    if layout.graph.rate.conditions:
        return (
            reset,
            f"size_t {name}_step({name}_state *state, {values}, {output} *y)",
            f"size_t {name}_block({name}_state *state, {arrays}, {output} *y, size_t count)",
        )
    return (
        reset,
        f"{output} {name}_step({name}_state *state, {values})",
        f"void {name}_block({name}_state *state, {arrays}, {output} *y, size_t count)",
    )


def _header(layout: Layout, about: Sequence[str]) -> str:
    name, (reset, step, block) = layout.name, _signatures(layout)
    comment = "".join(f"// {line}".rstrip() + "\n" for line in about)
    wide = ""
    if layout.limbs > 1:
        wide = "// A code of more than 64 bits: two's complement, least significant limb first.\n"
        if layout.limbs == 2:
            wide += f"// Define {PORTABLE_MACRO} to compute without the compiler's __int128.\n"
        wide += f"typedef struct {{ uint64_t limb[{layout.limbs}]; }} {layout.wide_type};\n\n"
    if layout.is_tabled:
        members = [f"{layout.stored_type(0)} word[{len(layout.stored)}];"]
    else:
        members = [f"{layout.stored_type(i)} {layout.variable(i)};" for i in layout.stored]
    for index, words in layout.lines.items():
        line = layout.variable(index)
        members += [f"{layout.stored_type(index)} {line}_words[{words}];", f"int64_t {line}_at;"]
    of_step, of_block = "returns its output", "`y` may be `x` if they have the same type."
    if layout.graph.rate.conditions:
        most = layout.graph.rate.most_steps
        of_step = f"returns how many outputs it put in `y`: at most {most}"
        of_block = (
            f"Returns how many outputs it put in `y`,\n// which needs room for {most} * `count`."
        )
    return f"""{comment}//
// This C99 model gives the codes of the Verilog, bit for bit. Compile {name}.c with it.
// Like the Verilog, it ignores the bits of an input above its format.
{_packing_lines(layout)}
#ifndef HWGEN_{name}_H
#define HWGEN_{name}_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {{
#endif

{wide}// All that the filter remembers. Keep one for each channel; it may be copied.
typedef struct {{
{_indented(members or ["int64_t unused;"], 1)}}} {name}_state;

// Does what rst does. Call it before the first sample.
{reset};
{load_declaration(layout)}
// Takes one sample, and {of_step}.
{step};

// Takes `count` samples from each input array. {of_block}
{block};

#ifdef __cplusplus
}}
#endif

#endif
"""


def _packing_lines(layout: Layout) -> str:
    lines = []
    for word, packing in (("x", layout.graph.input_packing), ("y", layout.graph.output_packing)):
        if packing.is_packed:
            names = (
                ["the real part", "the imaginary part"] if packing.is_complex else ["the sample"]
            )
            names += [name for name, _ in packing.extras]
            lines.append(
                f"// `{word}` is packed as on the ports, each value padded to whole bytes:"
            )
            fields = zip(names, packing.fields, packing.places, strict=False)
            lines += [f"//   bits {at + f.bits - 1} to {at}: {name}, {f}" for name, f, at in fields]
        if packing.coding is not Coding.PLAIN:
            scale, offset = packing.coding.affine(packing.part)
            lines.append(
                f"// `{word}` has the codes on the port ({packing.coding}):"
                f" value = ({scale} * code - {-offset}) / 2^{packing.part.frac_bits}"
            )
    return "".join(f"{line}\n" for line in lines)


def _source(layout: Layout, probe: Probe | None) -> str:
    operations = Operations(layout)
    name, body, (reset, step, block) = layout.name, body_of(operations), _signatures(layout)
    sample = [*body.compute, *(probe(operations) if probe else ()), operations.output()]
    definitions = "".join(f"{line}\n" for line in operations.wide.definitions() + body.definitions)
    addresses = ", ".join(f"&{port}" for port, _ in layout.ports.values())
    sample, rate = sample + body.advance, layout.graph.rate
    single = [f"{layout.port_type(layout.graph.output_format)} y;"]
    single += [f"{name}_block(state, {addresses}, &y, 1);", "return y;"]
    if rate.conditions:
        body.before.append("size_t made = 0;")
        body.after.append("return made;")
        single = [f"return {name}_block(state, {addresses}, y, 1);"]
    if rate.repeats is not None:
        sample.insert(len(body.compute), f"again = {operations.holds(rate.repeats)};")
        sample = ["for (int again = 1; again;) {", *(f"    {line}" for line in sample), "}"]
    loading, restoring = load_definitions(operations)
    code = f"""{definitions}{loading}{reset} {{
    unsigned char *const bytes = (unsigned char *)state;
    for (size_t i = 0; i < sizeof *state; i++) bytes[i] = 0;
{restoring}}}

{block} {{
{_indented(body.before, 1)}    for (size_t n = 0; n < count; n++) {{
{_indented(sample, 2)}    }}
{_indented(body.after, 1)}}}

{step} {{
{_indented(single, 1)}}}
"""
    return (
        "// Generated by hwgen. Change the spec, not this file.\n"
        "// Partial sums may wrap, in unsigned arithmetic: each whole sum is proved to fit.\n\n"
        f'#include "{name}.h"\n\n{support_for(code, layout)}{code}'
    )


def _indented(statements: Sequence[str], depth: int) -> str:
    margin = "    " * depth
    wrapper = textwrap.TextWrapper(
        100, margin, margin + "    ", break_long_words=False, break_on_hyphens=False
    )
    return "".join(f"{wrapper.fill(statement)}\n" for statement in statements)
