"""cocotbext-axi's AXI4-Lite master, playing a script. This runs inside the simulator.

It judges nothing: `bus_monitor.py` reads the pins. A step of a script is one of

    write ADDRESS WORD STROBES      read ADDRESS        both are only started
    join                            waits for their answers
    poll ADDRESS MASK               reads until those bits are 0
    beats COUNT                     the source may offer so many more
    sink 0 or 1                     stops or starts the stream's sink
    wait CLOCKS
"""

import random
from collections.abc import Iterator, Sequence
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiLiteBus, AxiLiteMaster

_masters: list[Any] = []


def _pauses(rng: random.Random) -> Iterator[bool]:
    """Each channel has its own, so AW and W come in either order."""
    while True:
        chance = rng.choice((0.0, 0.0, 0.3, 0.7))
        for _ in range(rng.randint(1, 24)):
            yield rng.random() < chance


class BusMaster:
    def __init__(self, dut: Any, script: Sequence[Sequence[Any]], seed: int) -> None:
        if not _masters:
            # Its tasks run until the test ends, so a second would fight it for the pins.
            _masters.append(AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk))
        self._clk, self._master = dut.clk, _masters[0]
        writer, reader = self._master.write_if, self._master.read_if
        self._channels = [writer.aw_channel, writer.w_channel, writer.b_channel]
        self._channels += [reader.ar_channel, reader.r_channel]
        for number, channel in enumerate(self._channels):
            channel.set_pause_generator(_pauses(random.Random(8 * seed + number)))
        self.beats, self.sinks, self.is_done = 0, True, False
        self._task = cocotb.start_soon(self._play(script))

    def stop(self) -> None:
        """Until the next script, no task of the master wakes at each clock."""
        self._task.cancel()
        for channel in self._channels:
            channel.clear_pause_generator()
            channel.pause = False

    async def _play(self, script: Sequence[Sequence[Any]]) -> None:
        started = []
        for step, *values in script:
            if step == "write":
                started.append(cocotb.start_soon(self._write(*values)))
            elif step == "read":
                started.append(cocotb.start_soon(self._master.read(values[0], 4)))
            elif step == "join":
                while started:
                    await started.pop()
            elif step == "poll":
                while await self._master.read_dword(values[0]) & values[1]:
                    pass
            elif step == "beats":
                self.beats += values[0]
            elif step == "sink":
                self.sinks = bool(values[0])
            else:
                await ClockCycles(self._clk, values[0])
        await ClockCycles(self._clk, 2)
        self.is_done = True

    async def _write(self, address: int, word: int, strobes: int) -> None:
        """The strobes are a run of neighbouring bytes."""
        first = (strobes & -strobes).bit_length() - 1
        await self._master.write(
            address + first, word.to_bytes(4, "little")[first : strobes.bit_length()]
        )
