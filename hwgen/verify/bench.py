"""The cocotb test. It runs inside the simulator, so it imports neither numpy nor the core.

It plays each burst that hwgen asks for, either clock by clock or through the harness, and leaves
a trace of the pins. Clock n rises at time 2n + 1 in both cases.
"""

import json
import os
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

from hwgen.verify import pins


@cocotb.test()
async def play_bursts(dut: Any) -> None:
    request_pipe, reply_pipe = map(int, os.environ["HWGEN_BENCH_PIPES"].split())
    with open(request_pipe) as requests:
        for line in requests:
            request = json.loads(line)
            play = _play_each_clock if request.pop("per_clock") else _play_in_harness
            await play(dut, **request)
            os.write(reply_pipe, b".")


async def _play_in_harness(dut: Any, **settings: int) -> None:
    for name, value in settings.items():
        dut[name].value = value
    # Levels are compared, as an edge at time zero can come before the harness waits for it.
    dut.start.value = finished = str(dut.done.value) != "1"
    while str(dut.done.value) != str(int(finished)):
        await dut.done.value_change


async def _play_each_clock(
    dut: Any, *, beat_count: int, schedule_length: int, clock_limit: int, until_fed: bool
) -> None:
    size, data = len(dut.beat) // 8, Path(pins.BEATS_FILE).read_bytes()
    words = [int.from_bytes(data[at : at + size], "big") for at in range(0, len(data), size)]
    schedule = Path(pins.SCHEDULE_FILE).read_bytes()
    record_bytes = pins.record_bytes(len(dut.m_axis_tdata) // 8)
    half_clock = Timer(1, "step")
    trace = bytearray()
    taken, beat_waits, output_waits = 0, False, False
    for clock in range(clock_limit):
        if until_fed and taken == beat_count:
            break
        step = schedule[clock % schedule_length]
        reset = bool(step & pins.RESET)
        s_valid = beat_waits or (bool(step & pins.OFFER) and taken < beat_count)
        m_ready = bool(step & pins.READY) and (output_waits or not step & pins.AFTER_VALID)
        dut.clk.value = 0
        dut.rst.value = reset
        dut.s_axis_tvalid.value = s_valid
        dut.beat.value = words[pins.JUNK_WORDS + taken if s_valid else clock % pins.JUNK_WORDS]
        dut.m_axis_tready.value = m_ready
        await half_clock

        seen = str(dut.s_axis_tready.value) + str(dut.m_axis_tvalid.value)
        s_ready, m_valid = seen[0] == "1", seen[1] == "1"
        output = str(dut.m_axis_tdata.value) if m_valid else "0"
        unknown = bool((seen + output).strip("01"))
        flags = (
            pins.S_VALID * s_valid
            | pins.S_READY * s_ready
            | pins.M_VALID * m_valid
            | pins.M_READY * m_ready
            | pins.RST * reset
            | pins.UNKNOWN * unknown
        )
        trace += ((0 if unknown else int(output, 2) << 8) | flags).to_bytes(record_bytes, "little")
        taken += s_valid and s_ready
        beat_waits, output_waits = s_valid and not s_ready, m_valid and not m_ready
        dut.clk.value = 1
        await half_clock
    Path(pins.TRACE_FILE).write_bytes(trace)
