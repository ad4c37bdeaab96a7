"""The C that only Python needs: an entry point on 64-bit limbs, and probes for the extremes."""

from hwgen.cmodel.layout import Layout
from hwgen.cmodel.operations import Operations

ENTRY = "hwgen_entry"
RESET, LOAD = "hwgen_entry_resets", "hwgen_entry_loads"
_CHUNK = 256


def entry_point(layout: Layout) -> str:
    """It converts between numpy's arrays and the ports' types, in pieces that stay in the cache."""
    formats = [*(format for _, format in layout.ports.values()), layout.graph.output_format]
    types = [layout.port_type(format) for format in formats]
    given = [type if type == layout.wide_type else "int64_t" for type in types]
    places = [f"(({type} *)arrays[{k}])[start + n]" for k, type in enumerate(given)]
    casts = ["" if type == layout.wide_type else f"({type})" for type in types]
    buffers = [f"port{k}" for k in range(len(types))]
    rate = layout.graph.rate
    chunk = max(_CHUNK // rate.most_steps, 1)
    sizes = [chunk] * (len(types) - 1) + [chunk * rate.most_steps]
    declarations = " ".join(f"{type} port{k}[{sizes[k]}];" for k, type in enumerate(types))
    call = f"{layout.name}_block(state, {', '.join(buffers)}, size)"
    reads = " ".join(f"port{k}[n] = {casts[k]}{place};" for k, place in enumerate(places[:-1]))
    state = f"{layout.name}_state *state"
    load = f"void {LOAD}({state}, const int32_t *codes) {{ {layout.name}_load(state, codes); }}"
    return f"""#include "{layout.name}.c"

typedef char state_is_as_laid_out[sizeof({layout.name}_state) == {8 * layout.state_limbs} ? 1 : -1];

void {RESET}({state}) {{ {layout.name}_reset(state); }}
{load if layout.graph.coefficients else ""}
size_t {ENTRY}({layout.name}_state *state, void *const *arrays, size_t count) {{
    size_t total = 0;
    for (size_t start = 0; start < count; start += {chunk}) {{
        const size_t size = count - start < {chunk} ? count - start : {chunk};
        {declarations}
        for (size_t n = 0; n < size; n++) {{ {reads} }}
        const size_t made = {call if rate.conditions else f"({call}, size)"};
        for (size_t n = 0; n < made; n++) {places[-1].replace("start", "total")} = {buffers[-1]}[n];
        total += made;
    }}
    return total;
}}
"""


def note_extremes(operations: Operations) -> list[str]:
    """After the state come the least and the greatest code of each node, in slots of one size."""
    layout = operations.layout
    count = len(layout.graph.nodes)

    def note(node: str, value: str, like: int) -> list[str]:
        math, type = operations.held_in(like), layout.stored_type(like)
        low, high = (f"*({type} *)(seen + (2 * {node} + {end}) * {layout.limbs})" for end in (0, 1))
        kept = operations.stored(value, math)
        return [
            f"if ({math.less(value, operations.loaded(low, math))}) {low} = {kept};",
            f"if ({math.less(operations.loaded(high, math), value)}) {high} = {kept};",
        ]

    lines = ["uint64_t *const seen = (uint64_t *)(state + 1);"]
    if layout.is_tabled:
        value = operations.loaded("state->word[i]", operations.held_in(0))
        return [*lines, f"for (size_t i = 0; i < {count}; i++) {{", *note("i", value, 0), "}"]
    for index in range(count):
        lines += note(str(index), layout.variable(index), index)
    return lines
