"""A script, played by an AXI4-Lite master. This runs inside the simulator.

It judges nothing: `bus_monitor.py` reads the pins. A step of a script is one of

    write ADDRESS WORD STROBES      read ADDRESS        both are only started
    join                            waits for their answers
    poll ADDRESS MASK               reads until those bits are 0
    beats COUNT                     the source may offer so many more
    sink 0 or 1                     stops or starts the stream's sink
    wait CLOCKS
"""

from collections.abc import Sequence
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles

from hwgen.verify.sim.bus_masters import OutsideMaster, OwnMaster


class BusScript:
    def __init__(
        self, dut: Any, script: Sequence[Sequence[Any]], master: OwnMaster | OutsideMaster
    ) -> None:
        self._clk, self._master = dut.clk, master
        self.beats, self.sinks, self.is_done = 0, True, False
        self._task = cocotb.start_soon(self._play(script))

    def stop(self) -> None:
        self._task.cancel()
        self._master.stop()

    async def _play(self, script: Sequence[Sequence[Any]]) -> None:
        started: list[Any] = []
        for step, *values in script:
            if step == "write":
                started.append(cocotb.start_soon(self._master.write(*values)))
            elif step == "read":
                started.append(cocotb.start_soon(self._master.read(values[0])))
            elif step == "join":
                while started:
                    await started.pop()
            elif step == "poll":
                while await self._master.read(values[0]) & values[1]:
                    pass
            elif step == "beats":
                self.beats += values[0]
            elif step == "sink":
                self.sinks = bool(values[0])
            else:
                await ClockCycles(self._clk, values[0])
        await ClockCycles(self._clk, 2)
        self.is_done = True
