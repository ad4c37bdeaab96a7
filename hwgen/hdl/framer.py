"""The front of an image core, which makes whole lines of a video stream that has faults.

It follows AMD's UG934. A line or a frame that ends early goes out as short as it came, and what
comes beyond its size is dropped. The datapath still sees whole lines: a short one is padded with
zeros, in steps that give no output.
"""

from amaranth import Const, Mux, Signal, Value

from hwgen.graph.rate import Frame
from hwgen.hdl.timeline import Timeline
from hwgen.hdl.wires import Wires


class Framer:
    """A mark is demanded only once the stream has shown that it has it, so both may be tied off."""

    def __init__(
        self, wires: Wires, frame: Frame, channels: int, valid: Value, tlast: Value, tuser: Value
    ) -> None:
        self._wires, self._tlast, self._tuser = wires, tlast, tuser
        self._last_column, self._last_row = frame.width * channels - 1, frame.height - 1
        self._column = wires.signal("input_column", self._last_column.bit_length())
        self._row = wires.signal("input_row", self._last_row.bit_length())
        self._inside, self._filling = wires.signal("inside_frame"), wires.signal("filling_line")
        self._was_low, self._is_late = wires.signal("tlast_was_low"), wires.signal("tlast_is_late")
        self._has_ends, self._has_starts = wires.signal("has_tlast"), wires.signal("has_tuser")

        self.pads: Value = self._filling
        """The next step is padding, so no beat may be taken."""
        self.restarts: Value = Const(0, 1)
        """The next step begins a frame, wherever the last one was."""
        if channels == 1:
            starts, self.restarts = tuser, wires.wire("restarting", tuser & ~self._filling)
        else:
            # The counters that channels share cannot restart, so the rest of the frame is padded.
            starts = wires.wire("starting", tuser & self._has_ends)
            self.pads = wires.wire("padding", self._filling | (valid & starts & self._inside))
        start_is_due = ~self._inside & self._has_starts & self._has_ends
        self._is_surplus = wires.wire("surplus", ~starts & (self._is_late | start_is_due))
        self.offers = wires.wire("offering_step", self.pads | (valid & ~self._is_surplus))
        self._ends = wires.wire("input_line_ends", tlast & self._was_low)
        self.ends_line = wires.wire("marked_last", self._ends & ~self.pads)

    def pixel(self, payload: Value) -> Signal:
        zeroed = Mux(self.pads, 0, payload.as_unsigned())
        return self._wires.wire("pixel", zeroed, payload.shape())

    def connect(self, takes: Value, step: Signal) -> None:
        wires, column, row = self._wires, self._column, self._row
        takes = wires.wire("takes_beat", takes)
        is_full = wires.wire("line_is_full", (column == self._last_column) & ~self.restarts)
        is_whole = wires.wire("frame_is_whole", is_full & (row == self._last_row))
        next_column, next_row = (wires.hold((each + 1)[: len(each)]) for each in (column, row))
        next_column = Mux(is_full, 0, next_column)
        next_row = Mux(is_whole, 0, Mux(is_full, next_row, row))
        if not isinstance(self.restarts, Const):
            next_column = Mux(self.restarts, 1, next_column)
            next_row = Mux(self.restarts, 0, next_row)
        wires.load(column, next_column, step)
        wires.load(row, next_row, step)
        wires.load(self._inside, ~is_whole, step)
        wires.load(self._filling, ~is_full & (self._filling | self.ends_line), step)
        is_over = (self._is_surplus & self._is_late) | (is_full & self._has_ends)
        wires.load(self._is_late, is_over & ~self._ends, takes)
        # Each is set through its enable, so a pin that is left open, and so X, sets nothing.
        for flag, when in (
            (self._was_low, ~self._tlast),
            # A DMA engine may mark only the end of the frame.
            (self._has_ends, self._ends & ~is_whole),
            (self._has_starts, self._tuser),
        ):
            wires.load(flag, takes, wires.wire(f"{flag.name}_sets", takes & when))


def carried(wires: Wires, timeline: Timeline, bit: Value, stage: int, interval: int) -> Value:
    """What a named bit was when the step that is now in `stage` entered."""
    assert isinstance(bit, Signal)
    name = bit.name
    for leaving in range(0, stage, interval):
        register = wires.signal(f"{name}_p{leaving + 1}", is_reset=False)
        bit = wires.load(register, bit, timeline.step(leaving))
    return bit
