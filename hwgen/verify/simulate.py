"""Filter a signal with a core's Verilog."""

from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hwgen.fixed.arithmetic import Codes, code_dtype
from hwgen.fixed.format import Format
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
    if set(tuning) != set(core.tunings):
        raise ValueError(f"expected the tuning values {list(core.tunings)}, got {list(tuning)}")
    codes = _checked("x", x, core.input)
    if codes.ndim != 1:
        raise ValueError(f"expected x to have one dimension, got the shape {codes.shape}")
    each_sample = {
        name: np.broadcast_to(_checked(name, tuning[name], format), codes.shape)
        for name, format in core.tunings.items()
    }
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


def _checked(name: str, values: ArrayLike, format: Format) -> Codes:
    # numpy would turn a list that mixes huge and negative integers into floats.
    codes = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if codes.dtype.kind not in "iu" and not all(
        isinstance(code, int | np.integer) for code in codes.flat
    ):
        raise ValueError(f"expected {name} to hold integer codes")
    if codes.size and (int(codes.min()) < format.min_code or int(codes.max()) > format.max_code):
        raise ValueError(f"expected {name} from {format.min_code} to {format.max_code}")
    return codes.astype(code_dtype(format))
