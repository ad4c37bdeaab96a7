"""Verify a core: its Verilog against the golden model, and the model against the mathematics."""

import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hwgen.errors import HwgenError
from hwgen.progress import say
from hwgen.storage import staged
from hwgen.verify import pins
from hwgen.verify.lint import lint
from hwgen.verify.monitor import Fault, Monitor
from hwgen.verify.scoreboard import Scoreboard
from hwgen.verify.simulate import simulate
from hwgen.verify.simulation import Simulation, compiled
from hwgen.verify.stimulus import Stimulus
from hwgen.verify.tools import SimulationError

if TYPE_CHECKING:
    from hwgen.core import Core

__all__ = ["BUILD_SAMPLES", "Verification", "lint", "simulate", "verify"]

BUILD_SAMPLES = 20_000
# Value changes in a waveform file, roughly. Each takes some tens of bytes.
_WAVE_CHANGES = 40_000


@dataclass(frozen=True, kw_only=True)
class Verification:
    failures: tuple[str, ...]
    """Ready to print."""
    samples: int
    """The output samples that were compared with the model and found equal."""
    simulator: str
    seed: int
    latency: int | None
    clocks_per_sample: float | None
    """Both as measured at the pins; None if the run ended before they could be."""
    worst_error_lsb: float
    """The largest distance seen between the model and the reference."""
    waveform: Path | None = None

    @property
    def passed(self) -> bool:
        return not self.failures

    def as_report(self) -> dict[str, Any]:
        finite = self.worst_error_lsb < float("inf")
        return {
            "passed": self.passed,
            "samples": self.samples,
            "simulator": self.simulator,
            "seed": self.seed,
            "latency_clocks": self.latency,
            "clocks_per_sample": self.clocks_per_sample,
            # The last digits depend on the order in which a machine adds floats.
            "worst_error_lsb": round(self.worst_error_lsb, 3) if finite else None,
        }


def verify(
    core: "Core",
    *,
    samples: int = BUILD_SAMPLES,
    seed: int = 1,
    simulator: str = "verilator",
    rtl: Path | None = None,
    evidence: Path,
) -> Verification:
    """Check at least `samples` outputs of the core's Verilog, or of the file `rtl` in its place.

    A fault in the RTL leaves `NAME.failure.vcd` in the folder `evidence`; that of an earlier run
    is removed. Only bad arguments and missing tools raise. Every other way of not passing is in
    the result's `failures`.
    """
    if samples < 1:
        raise HwgenError(f"expected at least 1 sample, got {samples}")
    if seed < 0:
        raise HwgenError(f"expected a seed of 0 or more, got {seed}")
    verilog = core.verilog().encode() if rtl is None else _read(rtl)
    start = partial(compiled, core, verilog, simulator=simulator, samples=samples, seed=seed)
    monitor, scoreboard = Monitor(core.output, core.latency), Scoreboard(core)
    failures: list[str] = []
    faults: list[Fault] = []
    try:
        with start() as simulation:
            say(f"simulating {core.name}")
            faults = _first_faults(simulation, Stimulus(core, samples, seed), monitor, scoreboard)
    except SimulationError as error:
        failures.append(str(error))
    failures += [f"{fault.text} (clock {fault.clock}, seed {seed})" for fault in faults]

    waveform, target = None, Path(evidence) / f"{core.name}.failure.vcd"
    with suppress(OSError):
        target.unlink()
    if faults:
        clocks = _wave_clocks(core, faults[0].clock)
        waveform = _record(partial(start, waves=clocks), Stimulus(core, samples, seed), target)
        where = f"{waveform}, at {2 * faults[0].clock + 1} ns" if waveform else "not recorded"
        failures[0] += f"; waveform: {where}"
    if not failures and scoreboard.checked < samples:
        failures.append(f"only {scoreboard.checked} of {samples} samples were checked")
    if not failures and None in (monitor.latency, monitor.clocks_per_sample):
        failures.append("the latency and the throughput could not be measured")
    if scoreboard.inaccuracy:
        failures.append(f"{scoreboard.inaccuracy} (seed {seed})")
    if not scoreboard.accuracy.can_fail:
        failures.append(
            f"the error bound of {core.error_bound_lsb:.4g} LSB spans the whole output range, so "
            "the reference cannot confirm the model; allow more internal bits"
        )
    return Verification(
        failures=tuple(failures),
        samples=scoreboard.checked,
        simulator=simulator,
        seed=seed,
        latency=monitor.latency,
        clocks_per_sample=monitor.clocks_per_sample,
        worst_error_lsb=scoreboard.accuracy.worst_lsb,
        waveform=waveform,
    )


def _read(rtl: Path) -> bytes:
    try:
        return Path(rtl).read_bytes()
    except OSError as error:
        raise HwgenError(f"{rtl}: cannot read the Verilog: {error.strerror}") from error


def _first_faults(
    simulation: Simulation, stimulus: Stimulus, monitor: Monitor, scoreboard: Scoreboard
) -> list[Fault]:
    """Those of the first burst that has any, earliest first. Later ones would only be echoes."""
    for burst, trace in simulation.play(stimulus):
        traffic = monitor.observe(burst, trace)
        mismatch = scoreboard.compare(burst, traffic)
        if faults := sorted([*traffic.faults, *filter(None, [mismatch])]):
            return [Fault(each.clock, f"during {burst.label}: {each.text}") for each in faults]
    return []


def _wave_clocks(core: "Core", fault_clock: int) -> range:
    before = core.latency + min(max(_WAVE_CHANGES // len(core.graph.nodes), 4), 256)
    return range(max(fault_clock - before, 0), fault_clock + 3)


def _record(
    start: Callable[[], AbstractContextManager[Simulation]], stimulus: Stimulus, target: Path
) -> Path | None:
    """Play the same stimulus with tracing. Trouble here must not hide the fault that was found."""
    with suppress(HwgenError, OSError), start() as simulation:
        # The harness ends the simulation once it has the clocks that were asked for.
        with suppress(SimulationError):
            for _ in simulation.play(stimulus):
                pass
        target.parent.mkdir(parents=True, exist_ok=True)
        with staged(target) as draft:
            shutil.copyfile(simulation.folder / pins.WAVES_FILE, draft)
        return target
    return None
