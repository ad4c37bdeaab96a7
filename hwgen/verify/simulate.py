"""Filter a signal with a core's Verilog."""

from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hwgen.fixed.arithmetic import Codes, code_dtype
from hwgen.graph.inputs import checked_inputs
from hwgen.verify.burst import Burst, drain, power_up
from hwgen.verify.monitor import Monitor
from hwgen.verify.simulation import compiled
from hwgen.verify.tools import SimulationError

if TYPE_CHECKING:
    from hwgen.core import Core


def simulate(core: "Core", x: ArrayLike, /, **tuning: ArrayLike) -> Codes:
    """The output codes of the RTL under Verilator, from reset. The model plays no part.

    A tuning value is one code, or one for each sample. Raises SimulationError if the Verilog does
    not run or breaks the stream's rules.
    """
    codes, each_sample = checked_inputs(core.graph, x, tuning)
    signal = Burst(label="the signal", x=codes, tuning=each_sample)
    bursts = chain([power_up()], signal.blocks(), [drain(core.latency)])
    monitor, outputs = Monitor(core.output, core.latency), []
    verilog = core.verilog().encode()
    with compiled(core, verilog, simulator="verilator", samples=len(codes), seed=1) as simulation:
        for burst, trace in simulation.play(bursts):
            traffic = monitor.observe(burst, trace)
            if traffic.faults:
                fault = min(traffic.faults)
                raise SimulationError(f"{core.name}: {fault.text} (clock {fault.clock})")
            outputs.append(traffic.outputs)
    return np.concatenate(outputs).astype(code_dtype(core.output))
