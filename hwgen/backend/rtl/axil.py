"""The AXI4-Lite slave. It serves one access at a time, and no channel has a path to an output.

An access starts once its address, and for a write its data too, is offered. The next clock is the
handshake, in which it is carried out; the master must hold its channels steady until then.
"""

from collections.abc import Mapping

from amaranth import Cat, Const, Mux, Signal, Value

from hwgen.backend.rtl.operators import low_bits
from hwgen.backend.rtl.wires import Wires, out_of_reset
from hwgen.backend.schedule.register_map import BUS_BITS, CONTROL, IDENTITY, STATUS, RegisterMap


def flag(wires: Wires, register: Signal, sets: Value, clears: Value) -> Signal:
    """The two never hold together. A pin that is left open, and so X, sets nothing."""
    changes = wires.wire(f"{register.name}_changes", sets | clears)
    return wires.load(register, ~clears, changes)


def equals(value: Value, number: int) -> Value:
    return value == Const(number, len(value)) if number else ~value.any()


class Slave:
    """`pins` are named without their prefix. The owner of the sets drives `is_busy`."""

    def __init__(self, wires: Wires, layout: RegisterMap, pins: Mapping[str, Signal]) -> None:
        self._wires, self._layout, self._pins = wires, layout, pins
        self.is_busy, self.pending = wires.signal("bus_waits"), wires.signal("commit_pending")
        self.writing, self._reading = wires.signal("bus_writing"), wires.signal("bus_reading")
        self._answers = {side: wires.signal(f"bus_{side}_offered") for side in "br"}
        is_free = wires.wire("bus_free", ~(self.writing | self._reading | self.is_busy))
        # A write leaves its response waiting for a clock at least, so reads cannot starve.
        is_write = wires.wire(
            "bus_write_asked", pins["awvalid"] & pins["wvalid"] & ~self._answers["b"]
        )
        is_read = wires.wire("bus_read_asked", pins["arvalid"] & ~self._answers["r"] & ~is_write)
        flag(wires, self.writing, is_free & is_write, self.writing)
        flag(wires, self._reading, is_free & is_read, self._reading)
        self.starts = wires.wire("bus_starts", is_free & (is_write | is_read))
        self.asked = wires.wire("bus_asked", Mux(is_write, pins["awaddr"][2:], pins["araddr"][2:]))
        """The address in words, in the clock in which an access starts."""
        self._address = wires.signal("bus_address", len(self.asked), is_reset=False)
        wires.load(self._address, self.asked, self.starts)
        self.number = self._address[:-1]
        is_word = self._address[-1]
        if len(layout.words) < 1 << len(self.number):
            is_word &= self.number < Const(len(layout.words), len(self.number))
        self._is_word = wires.wire("bus_at_coefficient", is_word)
        self._at = {
            address: wires.wire(f"bus_at_{name}", equals(self._address, address // 4))
            for name, address in (("control", CONTROL), ("status", STATUS), ("identity", IDENTITY))
        }
        may_write = wires.wire("bus_may_write", self.writing & ~self.pending)
        self.stores = wires.wire("bus_stores", may_write & self._is_word)
        asks = pins["wstrb"][0] & pins["wdata"][0]
        self.commits = wires.wire("commits", may_write & self._at[CONTROL] & asks)

    def merged(self, word: Value) -> Signal:
        """`word` with the bytes that are being written."""
        wires, data, lanes = self._wires, self._pins["wdata"][: len(word)], []
        for start in range(0, len(word), 8):
            is_written = self.writing & self._pins["wstrb"][start // 8]
            byte = Mux(is_written, data[start : start + 8], word[start : start + 8])
            lanes.append(wires.wire(f"bus_byte{start // 8}", byte))
        return wires.wire("bus_merged", Cat(lanes))

    def answer(self, word: Value, swaps: Signal) -> None:
        """`word` is the shadow coefficient at `number`, in the clock of the handshake."""
        wires, pins, at = self._wires, self._pins, self._at
        flag(wires, self.pending, self.commits, swaps)
        loaded = wires.load(wires.signal("set_loaded"), self.pending, swaps)
        data = Mux(self._is_word, low_bits(word, BUS_BITS), 0)
        data |= Mux(at[STATUS], Cat(self.pending, loaded, Const(0, BUS_BITS - 2)), 0)
        data |= Mux(at[IDENTITY], Const(self._layout.identity, BUS_BITS), 0)
        held = wires.load(wires.signal("bus_data", BUS_BITS, is_reset=False), data, self._reading)
        is_writable = self._is_word | at[CONTROL]
        for side, access, is_allowed in (
            ("b", self.writing, is_writable & ~self.pending),
            ("r", self._reading, is_writable | at[STATUS] | at[IDENTITY]),
        ):
            offered = self._answers[side]
            flag(wires, offered, access, offered & pins[f"{side}ready"])
            failed = wires.signal(f"bus_{side}_failed", is_reset=False)
            wires.load(failed, ~is_allowed, access)
            wires.m.d.comb += [
                pins[f"{side}valid"].eq(offered & out_of_reset()),
                pins[f"{side}resp"].eq(Cat(Const(0, 1), failed)),
            ]
        wires.m.d.comb += [
            pins["awready"].eq(self.writing),
            pins["wready"].eq(self.writing),
            pins["arready"].eq(self._reading),
            pins["rdata"].eq(held),
        ]
