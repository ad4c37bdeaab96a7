"""The unit of stimulus: some beats, and how the source and the sink behave meanwhile."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.verify.sim import pins
from hwgen.verify.sim.words import Bytes
from hwgen.verify.stimulus.framing import Framing

FLOW = pins.OFFER | pins.READY


def schedule_of(*runs: tuple[int, int]) -> Bytes:
    """From pairs of a step and the number of clocks that it lasts."""
    steps, clocks = zip(*runs, strict=True)
    return np.repeat(np.array(steps, np.uint8), clocks)


@dataclass(frozen=True, kw_only=True, eq=False)
class Burst:
    """The schedule repeats until the core has taken every beat.

    In a burst with no beats, or with a reset, it plays once. A reset is always the last clock.
    """

    label: str
    x: Codes = field(default_factory=lambda: np.zeros(0, np.int64))
    tuning: Mapping[str, Codes] = field(default_factory=dict)
    schedule: Bytes = field(default_factory=lambda: schedule_of((FLOW, 1)))
    per_clock: bool = False
    """cocotb drives every clock itself, where it would else leave the burst to the harness."""
    outside_client: bool = False
    """cocotbext-axi drives it, with pauses of its own in place of the schedule."""
    script: tuple[tuple[str | int, ...], ...] = ()
    """What a master does on the AXI4-Lite port meanwhile: see `bus_script.py`."""
    outside_master: bool = False
    """That master is cocotbext-axi's."""
    framing: Framing | None = None
    """Of a video stream with faults. `tuning` then has both of its marks."""

    @property
    def driver(self) -> str:
        if self.script:
            return "bus"
        return "client" if self.outside_client else "each clock" if self.per_clock else "harness"

    @property
    def resets(self) -> bool:
        return bool(self.schedule[-1] & pins.RESET)

    @property
    def feeds(self) -> bool:
        return len(self.x) > 0 and not self.resets

    @property
    def drains(self) -> bool:
        """No output may be left in the core afterwards."""
        return len(self.x) == 0 and not self.resets

    def clock_limit(self, clocks_per_sample: int, clearing: int = 0) -> int:
        """When feeding, several times what a sound core needs."""
        if not self.feeds:
            return len(self.schedule)
        padding = self.framing.padding if self.framing else 0
        work = (len(self.x) + padding + 1) * clocks_per_sample + clearing
        if self.outside_client or self.script:
            waits = sum(int(step[1]) for step in self.script if step[0] == "wait")
            return 32 * (work + 4 * len(self.script)) + waits + 4096
        chances = int(np.count_nonzero(self.schedule & FLOW == FLOW))
        return (8 * work // chances + 2) * len(self.schedule) + 64

    def part(self, beats: slice) -> "Burst":
        tuning = {name: codes[beats] for name, codes in self.tuning.items()}
        framing = self.framing and self.framing.part(range(len(self.x))[beats])
        return replace(self, x=self.x[beats], tuning=tuning, framing=framing)

    def blocks(self) -> Iterator["Burst"]:
        """The same beats, in bursts that fit the harness."""
        for start in range(0, len(self.x), pins.MAX_BEATS):
            yield self.part(slice(start, start + pins.MAX_BEATS))


def power_up() -> Burst:
    return Burst(label="the first reset", schedule=schedule_of((pins.RESET, 1)))


def drain(transit: int, sink: int = pins.READY) -> Burst:
    """Long enough for a sink that takes every other clock, and for surplus beats to show."""
    return Burst(label="draining", schedule=schedule_of((sink, 3 * transit + 32)))
