"""The front of an image core, which makes whole lines of a video stream that has faults.

It follows AMD's UG934. A line or a frame that ends early goes out as short as it came, and what
comes beyond its size is dropped. The datapath still sees whole lines: a short one is padded with
zeros, in steps that give no output.
"""

from amaranth import Const, Mux, Signal, Value

from hwgen.backend.rtl.timeline import Timeline
from hwgen.backend.rtl.wires import Wires
from hwgen.graph.rate import Frame


class Framer:
    """A mark is demanded only once the stream has shown that it has it, so both may be tied off."""

    def __init__(
        self, wires: Wires, frame: Frame, channels: int, valid: Value, tlast: Value, tuser: Value
    ) -> None:
        self._wires, self._tlast, self._tuser = wires, tlast, tuser
        self._last_column, self._last_row = frame.width * channels - 1, frame.height - 1
        self._column = wires.signal("input_column", self._last_column.bit_length())
        self._row = wires.signal("input_row", self._last_row.bit_length())
        self._dropping, self._filling = wires.signal("dropping"), wires.signal("filling_line")
        self._was_low = wires.signal("tlast_was_low")
        self._inside = wires.signal("inside_frame") if channels > 1 else None
        self._has_ends, self._has_starts = wires.signal("has_tlast"), wires.signal("has_tuser")

        self.pads: Value = self._filling
        """The next step is padding, so no beat may be taken."""
        self.restarts: Value = Const(0, 1)
        """The next step begins a frame, wherever the last one was."""
        if self._inside is None:
            starts, self.restarts = tuser, wires.wire("restarting", tuser & ~self._filling)
        else:
            # The counters that channels share cannot restart, so the rest of the frame is padded.
            starts = wires.wire("starting", tuser & self._has_ends)
            self.pads = wires.wire("padding", self._filling | (valid & starts & self._inside))
        is_kept = valid & (starts | ~self._dropping)
        self.offers = wires.wire("offering_step", self._filling | is_kept)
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
        if self._inside is not None:
            wires.load(self._inside, ~is_whole, step)
        wires.load(self._filling, ~is_full & (self._filling | self.ends_line), step)
        frame_is_over = wires.wire("frame_is_over", is_whole & self._has_ends & self._has_starts)
        line_is_over = is_full & self._has_ends & ~self._ends & ~self.pads
        awaits_start = wires.load(wires.signal("awaiting_tuser"), frame_is_over, step)
        drops = Mux(self.offers, frame_is_over | line_is_over, awaits_start | ~self._ends)
        wires.load(self._dropping, drops, wires.wire("input_moves", takes | step))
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
