"""Named wires, registers and tables, in the few forms that `tidy` knows."""

from collections.abc import Mapping, Sequence

from amaranth import Const, Module, Mux, ResetSignal, Shape, Signal, Value

from hwgen.backend.names import SignalNames
from hwgen.backend.rtl.operators import low_bits


def out_of_reset() -> Value:
    """AXI wants each valid low from the first clock of a reset, before any register has cleared."""
    return ~ResetSignal(allow_reset_less=True)


class Wires:
    def __init__(self, m: Module) -> None:
        self.m, self._names = m, SignalNames()
        self.advance = Signal(name="advance")
        """All stages move together, whenever the output register is free or being read."""

    def name(self, wanted: str) -> str:
        return self._names.unique(wanted)

    def signal(
        self, name: str, shape: Shape | int = 1, *, is_reset: bool = True, init: int = 0
    ) -> Signal:
        return Signal(shape, name=self.name(name), reset_less=not is_reset, init=init)

    def hold(self, value: Value) -> Value:
        """Amaranth builds an expression anew for each use, but a wire only once."""
        wire = Signal(value.shape(), name="")
        self.m.d.comb += wire.eq(value)
        return wire

    def drive(self, wire: Signal, value: Value) -> Signal:
        if len(value) < len(wire):
            value = low_bits(self.hold(value), len(wire)) if value.shape().signed else value
        # Amaranth drops the name of a word that is only a slice or a join of others. As the
        # result of an operator it keeps it; `tidy` removes the two inversions again.
        self.m.d.comb += wire.eq(~~value[: len(wire)] if len(value) >= len(wire) else value)
        return wire

    def wire(self, name: str, value: Value, shape: Shape | int | None = None) -> Signal:
        return self.drive(self.signal(name, value.shape() if shape is None else shape), value)

    def load(self, register: Signal, value: Value, when: Value | None = None) -> Signal:
        """`when` is a named wire. By default the register moves with the pipeline."""
        if not isinstance(value, Signal) or len(value) != len(register):
            value = self.wire(f"{register.name}_next", value, register.shape())
        with self.m.If(self.advance if when is None else when):
            self.m.d.sync += register.eq(value)
        return register

    def later(self, name: str, value: Value) -> Value:
        """The value one stage on. It is not reset."""
        if isinstance(value, Const):
            return value
        return self.load(self.signal(name, value.shape(), is_reset=False), value)

    def look_up(self, word: Signal, index: Value, entries: Mapping[int, int]) -> Signal:
        """Any other index gives 0."""
        codes = {k: Const(code & ((1 << len(word)) - 1), len(word)) for k, code in entries.items()}
        if len(codes) == 1 << len(index):
            # `tidy` knows only tables that have a default.
            self.m.d.comb += word.eq(codes.popitem()[1])
        with self.m.Switch(index):
            for place, code in codes.items():
                with self.m.Case(place):
                    self.m.d.comb += word.eq(code)
        return word

    def choose(self, index: Value, choices: Sequence[Value]) -> Value:
        """A tree of multiplexers over signed words, of any widths."""
        width = max(map(len, choices))
        level = [low_bits(choice, width) for choice in choices]
        for bit in index[: (len(choices) - 1).bit_length()]:
            pairs = (level[start : start + 2] for start in range(0, len(level), 2))
            level = [
                self.hold(Mux(bit, pair[1], pair[0])) if pair[1:] else pair[0] for pair in pairs
            ]
        return level[0].as_signed()
