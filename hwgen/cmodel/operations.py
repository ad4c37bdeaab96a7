"""The C statements that compute each node for sample `n`."""

from typing import assert_never

from hwgen.cmodel.arithmetic import Arithmetic, Narrow, Wide
from hwgen.cmodel.layout import Layout, port_bits
from hwgen.fixed.arithmetic import Overflow, Rounding
from hwgen.fixed.format import Format
from hwgen.graph import nodes as op
from hwgen.graph.integer import affine_part, choice_shifts, table_codes


class Operations:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.narrow, self.wide = layout, Narrow(), Wide(layout)

    def statements(self, index: int) -> list[str]:
        """Return the C that gives a node its value."""
        layout, node = self.layout, self.layout.graph.nodes[index]
        math = self.wide if layout.is_computed_wide(index) else self.narrow
        lines = []
        match node:
            case op.Input():
                value = self._input(index, math)
            case op.Sum() | op.Boundary():
                value = self._affine(index, math)
            case op.Field():
                shifted = math.floor_shift(self.read(node.source, math), node.place)
                scale, offset = node.coding.affine(node.format)
                code = _limited(math, shifted, node.port, Overflow.WRAP)
                value = math.linear([(code, scale)], offset)
            case op.Pack():
                value = self._packed(node, math)
            case op.Multiply():
                value = math.product(self.read(node.left, math), self.read(node.right, math))
            case op.Select():
                choices = zip(node.sources[1:], choice_shifts(layout.graph, index), strict=True)
                first, second = (math.linear([(self.read(s, math), 1 << by)]) for s, by in choices)
                value = f"{self.holds(node.condition)} ? {first} : {second}"
            case op.Table():
                name, codes = layout.variable(index), table_codes(layout.graph, index).values()
                entries = ", ".join(map(math.initialiser, codes))
                type = layout.wide_type if math is self.wide else "uint64_t"
                lines.append(f"static const {type} {name}_table[] = {{{entries}}};")
                place = f"(uint64_t){self.read(node.source, self.narrow)}"
                entry = (
                    f"{'wide_load' if math is self.wide else 'to_signed'}({name}_table[{place}])"
                )
                value = f"{place} < {len(codes)} ? {entry} : {math.constant(0)}"
            case op.Round() | op.Limit():
                exact = f"{layout.variable(index)}_exact"
                lines.append(f"const {math.type} {exact} = {self._affine(index, math)};")
                if isinstance(node, op.Round):
                    dropped = affine_part(layout.graph, index).dropped
                    value = _rounded(math, exact, dropped, node.mode)
                else:
                    value = _limited(math, exact, node.format, node.mode)
            case op.Delay():
                raise TypeError(f"{node.name} is a delay, which is state and has no statement")
            case _:
                assert_never(node)
        held = self.held_in(index)
        value = _converted(value, math, held)
        if layout.is_tabled:
            return [*lines, f"state->word[{index}] = {self.stored(value, held)};"]
        return [*lines, f"const {held.type} {layout.variable(index)} = {value};"]

    def output(self) -> str:
        graph = self.layout.graph
        port = self.layout.port_type(graph.output_format)
        place = "y[made++]" if graph.rate.conditions else "y[n]"
        if graph.rate.emits is not None:
            place = f"if {self.holds(graph.rate.emits)} {place}"
        if port == self.layout.wide_type:
            return f"{place} = wide_store({self.read(graph.output, self.wide)});"
        return f"{place} = ({port}){self.read(graph.output, self.narrow)};"

    def holds(self, condition: int) -> str:
        math = self.held_in(condition)
        return f"({math.less(self.read(condition, math), math.constant(0))} != 0)"

    def held_in(self, index: int) -> Arithmetic:
        return self.wide if self.layout.is_wide(index) else self.narrow

    def read(self, index: int, math: Arithmetic) -> str:
        held, value = self.held_in(index), self.layout.variable(index)
        if self.layout.is_tabled:
            value = self.loaded(f"state->word[{index}]", held)
        return _converted(value, held, math)

    def loaded(self, place: str, math: Arithmetic) -> str:
        return f"wide_load({place})" if math is self.wide else place

    def stored(self, value: str, math: Arithmetic) -> str:
        return f"wide_store({value})" if math is self.wide else value

    def _input(self, index: int, math: Arithmetic) -> str:
        """Like the port of the RTL, it ignores the bits above its format."""
        name, format = self.layout.ports[index]
        port = self.layout.port_type(format)
        if port == self.layout.wide_type:
            value = f"wide_load({name}[n])"
        else:
            value = math.of_narrow(f"{name}[n]")
        if format.signed and port == f"int{port_bits(format)}_t":
            return value
        return _limited(math, value, format, Overflow.WRAP)

    def _packed(self, node: op.Pack, math: Arithmetic) -> str:
        packing = node.packing
        codes = [self.read(source, math) for source in node.sources]
        _, offset = packing.coding.affine(packing.part)
        codes[: packing.parts] = (math.linear([(c, 1)], -offset) for c in codes[: packing.parts])
        fields = zip(codes, packing.fields, packing.places, strict=False)
        terms = [(math.low_bits(code, f.padded_bits), 1 << at) for code, f, at in fields]
        return _limited(math, math.linear(terms), packing.word, Overflow.WRAP)

    def _affine(self, index: int, math: Arithmetic) -> str:
        weights, constant, _ = affine_part(self.layout.graph, index)
        return math.linear([(self.read(source, math), w) for source, w in weights], constant)


def _converted(value: str, source: Arithmetic, target: Arithmetic) -> str:
    return target.of_wide(value) if isinstance(source, Wide) else target.of_narrow(value)


def _rounded(math: Arithmetic, exact: str, dropped: int, mode: Rounding) -> str:
    """Every mode adds something, and then rounds down."""
    if not dropped or mode is Rounding.FLOOR:
        return math.floor_shift(exact, dropped)
    half, terms = 1 << (dropped - 1), [(exact, 1)]
    if mode is Rounding.HALF_UP:
        total = math.linear(terms, half)
    elif mode is Rounding.HALF_EVEN:
        is_odd = math.low_bits(math.floor_shift(exact, dropped), 1)
        total = math.linear([*terms, (is_odd, 1)], half - 1)
    else:
        is_negative = math.of_narrow(math.less(exact, math.constant(0)))
        if mode is Rounding.HALF_AWAY:
            total = math.linear([*terms, (is_negative, -1)], half)
        else:
            total = math.linear([*terms, (is_negative, 2 * half - 1)])
    return math.floor_shift(total, dropped)


def _limited(math: Arithmetic, exact: str, format: Format, mode: Overflow) -> str:
    if mode is Overflow.WRAP:
        format = format.whole
        above_least = math.low_bits(math.linear([(exact, 1)], -format.min_code), format.bits)
        return math.linear([(above_least, 1)], format.min_code)
    low, high = math.constant(format.min_code), math.constant(format.max_code)
    return f"{math.less(exact, low)} ? {low} : {math.less(high, exact)} ? {high} : {exact}"
