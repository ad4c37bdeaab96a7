"""The plots of an FIR filter, which depend on how it was specified."""

from hwgen.contracts.compiled import Compiled
from hwgen.filters.common import analog_plots
from hwgen.filters.fir.keys import PULSES
from hwgen.filters.fir.pulse import plots as pulse_plots
from hwgen.plotting import fixed, multirate
from hwgen.plotting.common import Plot


def plots(core: Compiled) -> list[Plot]:
    if core.spec.design.analog or core.spec.design.sensor:
        return analog_plots.plots(core)
    if core.spec.design.response in PULSES:
        return pulse_plots.plots(core)
    if core.spec.design.changes_rate:
        return multirate.plots(core)
    return fixed.plots(core)
