"""cocotbext-axi's source and sink, as a client of the stream that hwgen did not write.

This runs inside the simulator. The client drives registers of its own, which the bench copies to
the core's pins at the falling edge, so that no simulator can see a race.
"""

import random
from collections.abc import Iterator, Sequence
from typing import Any

from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource


def _bus(dut: Any, **signals: str) -> Any:
    layout = type("Layout", (AxiStreamBus,), {"_signals": signals, "_optional_signals": []})
    return layout(dut, case_insensitive=False)


def _pauses(rng: random.Random) -> Iterator[bool]:
    """Spells of flow, of light stalls and of heavy ones."""
    while True:
        chance = rng.choice((0.0, 0.0, 0.2, 0.5, 0.9))
        for _ in range(rng.randint(1, 48)):
            yield rng.random() < chance


class OutsideClient:
    """A beat is one frame element, so that the tuning values travel with their sample."""

    def __init__(self, dut: Any, beats: Sequence[int], seed: int) -> None:
        self._dut = dut
        into = _bus(dut, tdata="client_beat", tvalid="client_tvalid", tready="s_axis_tready")
        out = _bus(dut, tdata="m_axis_tdata", tvalid="m_axis_tvalid", tready="client_tready")
        self._source = AxiStreamSource(into, dut.clk, byte_lanes=1)
        self._sink = AxiStreamSink(out, dut.clk, byte_lanes=1)
        self._source.set_pause_generator(_pauses(random.Random(2 * seed)))
        self._sink.set_pause_generator(_pauses(random.Random(2 * seed + 1)))
        self._source.send_nowait(AxiStreamFrame(list(beats)))

    def levels(self) -> tuple[bool, Any, bool]:
        """What the client drives now: s_axis_tvalid, the beat and m_axis_tready."""
        dut = self._dut
        valid, ready = (str(pin.value) == "1" for pin in (dut.client_tvalid, dut.client_tready))
        return valid, dut.client_beat.value, ready

    def received(self) -> list[int]:
        return list(self._sink.read_nowait())
