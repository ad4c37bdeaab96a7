"""Filter a signal with a core's Verilog."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hwgen.cmodel.packed import named_outputs
from hwgen.fixed.arithmetic import Codes, code_dtype
from hwgen.model.inputs import checked_inputs
from hwgen.support.tools import SimulationError
from hwgen.verify.check.monitor import Monitor
from hwgen.verify.sim.simulation import compiled
from hwgen.verify.stimulus.burst import Burst, drain, power_up

if TYPE_CHECKING:
    from hwgen.core import Core


def simulate(core: "Core", x: ArrayLike, /, **tuning: ArrayLike) -> Codes:
    """The output codes of the RTL under Verilator, from reset. The model plays no part.

    A tuning value is one code, or one for each sample. Raises SimulationError if the Verilog does
    not run or breaks the stream's rules.
    """
    return simulate_outputs(core, x, **tuning)["y"]


def simulate_outputs(core: "Core", x: ArrayLike, /, **tuning: ArrayLike) -> dict[str, Codes]:
    """As `Core.outputs`, from the RTL."""
    beats = checked_inputs(core.compiled.built.graph, core.inlet.checked(x), tuning)
    outputs = [codes for _, codes in simulate_signals(core, [[beats]], len(beats[0]))]
    words: Codes = np.concatenate(outputs).astype(code_dtype(core.outlet.word))
    return named_outputs(core.compiled.built.graph, x, words)


def simulate_signals(
    core: "Core", signals: Iterable[Iterable[tuple[Codes, Mapping[str, Codes]]]], samples: int
) -> Iterator[tuple[int, Codes]]:
    """Plays each signal from reset, and gives its number with each block of its outputs.

    A signal is blocks of checked input and tuning codes, which are taken only as they are needed.
    The blocks that come out have other lengths. `samples`, the total, sets the compiler's effort.
    """

    def bursts() -> Iterator[Burst]:
        for blocks in signals:
            yield power_up()
            for x, tuning in blocks:
                yield from Burst(label="the signal", x=x, tuning=tuning).blocks()
            yield drain(core.transit)

    monitor, number = Monitor(core), -1
    verilog = core.verilog().encode()
    with compiled(core, verilog, simulator="verilator", samples=samples, seed=1) as simulation:
        for burst, trace in simulation.play(bursts()):
            traffic = monitor.observe(burst, trace)
            if traffic.faults:
                fault = min(traffic.faults)
                raise SimulationError(f"{core.name}: {fault.text} (clock {fault.clock})")
            number += burst.resets
            yield number, traffic.outputs
