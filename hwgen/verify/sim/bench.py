"""The cocotb test. It runs inside the simulator, so it imports neither numpy nor the core.

It plays each burst that hwgen asks for, clock by clock, through the harness or through an outside
client, and leaves a trace of the pins. Clock n rises at 2n + 1 ns in every case.
"""

import json
import os
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

from hwgen.verify.sim import pins
from hwgen.verify.sim.bus_masters import OutsideMaster, OwnMaster
from hwgen.verify.sim.bus_script import BusScript


@cocotb.test()
async def play_bursts(dut: Any) -> None:
    drivers: dict[str, Any] = {
        "harness": _play_in_harness,
        "each clock": _play_each_clock,
        "client": _play_through_client,
        "bus": _play_with_bus,
    }
    request_pipe, reply_pipe = map(int, os.environ["HWGEN_BENCH_PIPES"].split())
    with open(request_pipe) as requests:
        for line in requests:
            request = json.loads(line)
            await drivers[request.pop("driver")](dut, **request)
            os.write(reply_pipe, b".")


async def _play_in_harness(dut: Any, **settings: int) -> None:
    for name, value in settings.items():
        dut[name].value = value
    # Levels are compared, as an edge at time zero can come before the harness waits for it.
    dut.start.value = finished = str(dut.done.value) != "1"
    while str(dut.done.value) != str(int(finished)):
        await dut.done.value_change


class _Pins:
    """Drives one clock at a time, and keeps the trace."""

    def __init__(self, dut: Any) -> None:
        self._dut = dut
        self._record_bytes = pins.record_bytes(len(dut.m_axis_tdata) // 8)
        self._half_clock = Timer(1, "ns")
        self.trace = bytearray()
        self.outputs: list[int] = []
        self.bus_trace: list[str] | None = None

    async def clock(
        self, s_valid: bool, beat: Any, m_ready: bool, reset: bool = False
    ) -> tuple[bool, bool]:
        """Gives s_axis_tready and m_axis_tvalid as they stood at the rising edge."""
        dut = self._dut
        dut.clk.value = 0
        dut.rst.value = reset
        dut.s_axis_tvalid.value = s_valid
        dut.beat.value = beat
        dut.m_axis_tready.value = m_ready
        await self._half_clock

        seen = str(dut.s_axis_tready.value) + str(dut.m_axis_tvalid.value)
        s_ready, m_valid = seen[0] == "1", seen[1] == "1"
        bits = str(dut.m_axis_tdata.value) if m_valid else "0"
        unknown = bool((seen + bits).strip("01"))
        output = 0 if unknown else int(bits, 2)
        flags = (
            pins.S_VALID * s_valid
            | pins.S_READY * s_ready
            | pins.M_VALID * m_valid
            | pins.M_READY * m_ready
            | pins.RST * reset
            | pins.UNKNOWN * unknown
            | sum(
                bit for name, bit in pins.MARKS.items() if str(dut[f"m_axis_{name}"].value) == "1"
            )
        )
        self.trace += (output << 8 | flags).to_bytes(self._record_bytes, "little")
        if m_valid and m_ready:
            self.outputs.append(output)
        if self.bus_trace is not None:
            self.bus_trace.append(str(dut.bus_pins.value))
        dut.clk.value = 1
        await self._half_clock
        return s_ready, m_valid


def _read_words(dut: Any, slot: int) -> list[int]:
    size, data = len(dut.beat) // 8, Path(pins.BEATS_FILE % slot).read_bytes()
    return [int.from_bytes(data[at : at + size], "big") for at in range(0, len(data), size)]


async def _play_each_clock(
    dut: Any, *, slot: int, beat_count: int, schedule_length: int, clock_limit: int, until_fed: bool
) -> None:
    words, schedule = _read_words(dut, slot), Path(pins.SCHEDULE_FILE % slot).read_bytes()
    core = _Pins(dut)
    taken, beat_waits, output_waits = 0, False, False
    for clock in range(clock_limit):
        if until_fed and taken == beat_count:
            break
        step = schedule[clock % schedule_length]
        s_valid = beat_waits or (bool(step & pins.OFFER) and taken < beat_count)
        m_ready = bool(step & pins.READY) and (output_waits or not step & pins.AFTER_VALID)
        beat = words[pins.JUNK_WORDS + taken if s_valid else clock % pins.JUNK_WORDS]
        s_ready, m_valid = await core.clock(s_valid, beat, m_ready, bool(step & pins.RESET))
        taken += s_valid and s_ready
        beat_waits, output_waits = s_valid and not s_ready, m_valid and not m_ready
    Path(pins.TRACE_FILE % slot).write_bytes(core.trace)


async def _play_with_bus(
    dut: Any,
    *,
    slot: int,
    beat_count: int,
    clock_limit: int,
    script: list[list[Any]],
    outside: bool,
    **_: int,
) -> None:
    """The script says how many beats may be offered, and may stop the sink."""
    words, schedule = _read_words(dut, slot), Path(pins.SCHEDULE_FILE % slot).read_bytes()
    seed = sum(words[: pins.JUNK_WORDS])
    driver = OutsideMaster(dut, seed) if outside else OwnMaster(dut, seed)
    core, master = _Pins(dut), BusScript(dut, script, driver)
    core.bus_trace, taken, beat_waits = [], 0, False
    for clock in range(clock_limit):
        if taken == beat_count and master.is_done:
            break
        step = schedule[clock % len(schedule)]
        s_valid = beat_waits or (bool(step & pins.OFFER) and taken < master.beats)
        beat = words[pins.JUNK_WORDS + taken if s_valid else clock % pins.JUNK_WORDS]
        s_ready = (await core.clock(s_valid, beat, bool(step & pins.READY) and master.sinks))[0]
        taken += s_valid and s_ready
        beat_waits = s_valid and not s_ready
    master.stop()
    Path(pins.TRACE_FILE % slot).write_bytes(core.trace)
    Path(pins.BUS_FILE % slot).write_text("\n".join(core.bus_trace))


async def _play_through_client(
    dut: Any, *, slot: int, beat_count: int, clock_limit: int, transit: int, **_: int
) -> None:
    """The core must be empty at the start. The burst ends when it is empty again."""
    from hwgen.verify.sim.client import OutsideClient

    words, core = _read_words(dut, slot), _Pins(dut)
    # The junk comes from the run's seed, so the pauses do too.
    client = OutsideClient(dut, words[pins.JUNK_WORDS :], seed=sum(words[: pins.JUNK_WORDS]))
    taken = quiet = 0
    for _clock in range(clock_limit):
        if taken == beat_count and quiet > transit:
            break
        s_valid, beat, m_ready = client.levels()
        s_ready, m_valid = await core.clock(s_valid, beat, m_ready)
        taken += s_valid and s_ready
        quiet = 0 if s_valid or m_valid else quiet + 1
    if client.received() != core.outputs:
        raise AssertionError("cocotbext-axi's sink did not receive the beats that left the core")
    Path(pins.TRACE_FILE % slot).write_bytes(core.trace)
