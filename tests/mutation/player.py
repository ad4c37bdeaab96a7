"""Run hwgen's stimulus through many mutants, without the start-up of cocotb for each."""

import struct
import subprocess
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from hwgen.core import Core
from hwgen.support.tools import find_compiler, find_verilator, run_tool
from hwgen.verify.check.monitor import Monitor
from hwgen.verify.check.scoreboard import Scoreboard
from hwgen.verify.sim import pins
from hwgen.verify.sim.harness import beat_layout
from hwgen.verify.sim.runtime import compile_command, runtime_objects
from hwgen.verify.sim.words import Bytes, beat_words
from hwgen.verify.stimulus.burst import Burst
from hwgen.verify.stimulus.plan import Stimulus

_PINS = "OFFER READY AFTER_VALID RESET S_VALID S_READY M_VALID M_READY RST JUNK_WORDS"
_TRANSFER = pins.M_VALID | pins.M_READY


def compile_player(core: Core, verilog: str, folder: Path) -> Path:
    connections, beat_bits = [], 0
    for port, format in {"s_axis_tdata": core.input, **core.tunings}.items():
        port = f"tune_{port}" if port in core.tunings else port
        connections.append(f".{port}(beat[{beat_bits} +: {core.ports[port]}])")
        beat_bits += format.padded_bits
    (folder / "top.v").write_text(f"""
        module top (input clk, input rst, input [{beat_bits - 1}:0] beat, input s_valid,
          output s_ready, output [{core.output.padded_bits - 1}:0] result, output m_valid,
          input m_ready);
          {core.name} core (.clk(clk), .rst(rst), {", ".join(connections)},
            .s_axis_tvalid(s_valid), .s_axis_tready(s_ready),
            .m_axis_tdata(result), .m_axis_tvalid(m_valid), .m_axis_tready(m_ready));
        endmodule
        {verilog}""")
    verilator, compiler = find_verilator(), find_compiler()
    arguments = ["--cc", "--prefix", "Vtop", "--top-module", "top", "-Mdir", ".", "-Wno-fatal"]
    outcome = verilator.run([*arguments, "--output-split-cfuncs", "500", "top.v"], folder)
    assert outcome.succeeded, outcome.output[-2000:]
    macros = {name: getattr(pins, name) for name in _PINS.split()}
    macros |= {"BEAT_BYTES": beat_bits // 8, "OUTPUT_BYTES": core.output.padded_bits // 8}
    unit = [f'#include "{source.name}"' for source in sorted(folder.glob("Vtop*.cpp"))]
    unit += [f"constexpr unsigned {name} = {value};" for name, value in macros.items()]
    unit.append(Path(__file__).with_name("player.cpp").read_text())
    (folder / "unit.cpp").write_text("\n".join(unit))
    objects = runtime_objects(verilator, compiler, waves=False)
    command = [*compile_command(verilator, compiler), "-O1", "unit.cpp", *objects, "-o", "player"]
    outcome = run_tool(command, folder)
    assert outcome.succeeded, outcome.output[-2000:]
    return folder / "player"


class Run:
    """One stimulus, and what the unchanged core does under it."""

    def __init__(self, core: Core, player: Path, samples: int, seed: int) -> None:
        self._core, self._player, self._samples = core, player, samples
        self._plan = player.with_name(f"plan_{samples}_{seed}.bin")
        self._bursts = list(Stimulus(core, samples, seed))
        junk = np.random.default_rng(seed)
        with self._plan.open("wb") as plan:
            for burst in self._bursts:
                sizes = len(burst.x), len(burst.schedule), burst.clock_limit(1), burst.feeds
                plan.write(struct.pack("4I", *sizes))
                plan.write(junk.bytes(pins.JUNK_WORDS * beat_layout(core)[1] // 8))
                if len(burst.x):
                    plan.write(beat_words(core, burst.x, burst.tuning, junk).tobytes())
                plan.write(burst.schedule.tobytes())
        self._sound = list(self._traces(0))

    def first_difference(self, number: int) -> tuple[Burst, Bytes, Bytes] | None:
        """The burst, the mutant's trace and the unchanged core's."""
        with closing(self._traces(number)) as traces:
            played = zip(self._bursts, traces, self._sound, strict=True)
            # Until the first reset has acted, the outputs mean nothing.
            next(played)
            return next((each for each in played if not np.array_equal(*each[1:])), None)

    def verdict(self, number: int) -> str | None:
        """Fails just when `fault` does if the unchanged core passes, and seldom needs the model."""
        if not (difference := self.first_difference(number)):
            return None
        burst, trace, sound = difference
        if np.array_equal(trace[:, 0], sound[:, 0]):
            handed_over = trace[:, 0] & _TRANSFER == _TRANSFER
            if (trace != sound)[handed_over].any():
                return f"during {burst.label}: an output beat is wrong"
        return self.fault(number)

    def fault(self, number: int) -> str | None:
        """What the verifier's own checks find first."""
        core = self._core
        monitor, scoreboard = Monitor(core), Scoreboard(core, self._samples)
        with closing(self._traces(number)) as traces:
            for burst, trace in zip(self._bursts, traces, strict=True):
                traffic = monitor.observe(burst, trace)
                for fault in filter(None, [*traffic.faults, scoreboard.compare(burst, traffic)]):
                    return f"during {burst.label}: {fault.text}"
        return None

    def _traces(self, number: int) -> Iterator[Bytes]:
        size = 1 + self._core.output.padded_bits // 8
        command = [self._player, self._plan, f"+mutant={number}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                for _ in self._bursts:
                    (clocks,) = struct.unpack("I", process.stdout.read(4))
                    data = process.stdout.read(clocks * size)
                    yield np.frombuffer(data, np.uint8).reshape(clocks, size)
            finally:
                process.kill()
