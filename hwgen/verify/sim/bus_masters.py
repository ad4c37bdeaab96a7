"""Two AXI4-Lite masters: hwgen's own, and cocotbext-axi's. These run inside the simulator.

Each drives registers that the harness copies to the core's pins at the falling edge.
"""

import random
from collections import deque
from collections.abc import Iterator
from functools import cache
from typing import Any

import cocotb
from cocotb.triggers import Event, RisingEdge

_CHANNELS = ("aw", "w", "b", "ar", "r")


def _pauses(seed: int, channel: str) -> Iterator[bool]:
    """Each channel has its own, so AW and W come in either order."""
    rng = random.Random(8 * seed + _CHANNELS.index(channel))
    while True:
        chance = rng.choice((0.0, 0.0, 0.3, 0.7))
        for _ in range(rng.randint(1, 24)):
            yield rng.random() < chance


class OwnMaster:
    """It offers the next access without waiting for the answer to the last."""

    def __init__(self, dut: Any, seed: int) -> None:
        self._dut = dut
        self._pauses = {channel: _pauses(seed, channel) for channel in _CHANNELS}
        self._queues: dict[str, deque[dict[str, int]]] = {c: deque() for c in ("aw", "w", "ar")}
        self._due: dict[str, deque[Event]] = {"b": deque(), "r": deque()}
        self._words: deque[int] = deque()
        self._driven = dict.fromkeys(_CHANNELS, False)
        """The valid or the ready of each channel."""
        self._task = cocotb.start_soon(self._run())

    async def write(self, address: int, word: int, strobes: int) -> None:
        self._queues["aw"].append({"awaddr": address})
        self._queues["w"].append({"wdata": word, "wstrb": strobes})
        await self._answer("b")

    async def read(self, address: int) -> int:
        self._queues["ar"].append({"araddr": address})
        await self._answer("r")
        return self._words.popleft()

    def stop(self) -> None:
        self._task.cancel()

    async def _answer(self, channel: str) -> None:
        self._due[channel].append(Event())
        await self._due[channel][-1].wait()

    async def _run(self) -> None:
        edge = RisingEdge(self._dut.clk)
        while True:
            await edge
            for channel in self._queues:
                self._send(channel)
            for channel in self._due:
                self._receive(channel)

    def _send(self, channel: str) -> None:
        if self._driven[channel] and not self._is_high(f"{channel}ready"):
            return
        queue = self._queues[channel]
        offers = self._driven[channel] = bool(queue) and not next(self._pauses[channel])
        self._dut[f"s_axil_{channel}valid"].value = offers
        if offers:
            for pin, value in queue.popleft().items():
                self._dut[f"s_axil_{pin}"].value = value

    def _receive(self, channel: str) -> None:
        if self._driven[channel] and self._is_high(f"{channel}valid") and self._due[channel]:
            if channel == "r":
                # The monitor reports an X.
                bits = str(self._dut.s_axil_rdata.value)
                self._words.append(0 if bits.strip("01") else int(bits, 2))
            self._due[channel].popleft().set()
        self._driven[channel] = not next(self._pauses[channel])
        self._dut[f"s_axil_{channel}ready"].value = self._driven[channel]

    def _is_high(self, pin: str) -> bool:
        return str(self._dut[f"s_axil_{pin}"].value) == "1"


@cache
def _outside_master(dut: Any) -> Any:
    """Its tasks run until the test ends, so a second would fight it for the pins."""
    from cocotbext.axi import AxiLiteBus, AxiLiteMaster

    return AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk)


class OutsideMaster:
    def __init__(self, dut: Any, seed: int) -> None:
        self._master = _outside_master(dut)
        writer, reader = self._master.write_if, self._master.read_if
        self._channels = [writer.aw_channel, writer.w_channel, writer.b_channel]
        self._channels += [reader.ar_channel, reader.r_channel]
        for name, channel in zip(_CHANNELS, self._channels, strict=True):
            channel.set_pause_generator(_pauses(seed, name))

    async def write(self, address: int, word: int, strobes: int) -> None:
        """The strobes are a run of neighbouring bytes."""
        first = (strobes & -strobes).bit_length() - 1
        await self._master.write(
            address + first, word.to_bytes(4, "little")[first : strobes.bit_length()]
        )

    async def read(self, address: int) -> int:
        return int(await self._master.read_dword(address))

    def stop(self) -> None:
        """Until the next script, no task of the master wakes at each clock."""
        for channel in self._channels:
            channel.clear_pause_generator()
            channel.pause = False
