"""The part of the C model that loads a set of coefficients."""

import textwrap

from hwgen.cmodel.layout import Layout
from hwgen.cmodel.operations import Operations


def _signature(layout: Layout) -> str:
    name, count = layout.name, len(layout.graph.coefficients)
    return f"void {name}_load({name}_state *state, const int32_t codes[{count}])"


def load_declaration(layout: Layout) -> str:
    if not layout.graph.coefficients:
        return ""
    return (
        "\n// Does what a commit does: this set, in the order of the register map, takes over"
        f" before the\n// next sample. The delays keep their contents.\n{_signature(layout)};\n"
    )


def load_definitions(operations: Operations) -> tuple[str, str]:
    """The function with its tables, and the statement that restores the set of the spec."""
    layout, words = operations.layout, operations.layout.graph.coefficients
    if not words:
        return "", ""
    first = next(iter(words))
    math, sign = operations.held_in(first), -words[first].format.min_code

    def code(number: object) -> str:
        """Like the port of the RTL, it ignores the bits above its format."""
        low = f"(int64_t)((uint32_t)codes[{number}] & {2 * sign - 1}u)"
        return operations.stored(math.of_narrow(f"(({low} ^ {sign}) - {sign})"), math)

    tables = _array("int32_t", "first_codes", [node.code for node in words.values()])
    if layout.is_tabled:
        tables += _array("uint32_t", "code_places", list(words))
        lines = [f"for (size_t k = 0; k < {len(words)}; k++)"]
        lines.append(f"    state->word[code_places[k]] = {code('k')};")
    else:
        lines = [f"state->{layout.variable(i)} = {code(n.number)};" for i, n in words.items()]
    body = "".join(f"    {line}\n" for line in lines)
    restoring = f"    {layout.name}_load(state, first_codes);\n"
    return f"{tables}{_signature(layout)} {{\n{body}}}\n\n", restoring


def _array(type: str, name: str, values: list[int]) -> str:
    text = textwrap.indent(textwrap.fill(", ".join(map(str, values)), 96), "    ")
    return f"static const {type} {name}[] = {{\n{text}\n}};\n\n"
