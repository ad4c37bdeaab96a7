"""The plots of a cascade, beside the analog filter that it imitates if there is one."""

from hwgen.contracts.compiled import Compiled
from hwgen.filters.common import analog_plots
from hwgen.plotting import fixed
from hwgen.plotting.common import Plot


def plots(core: Compiled) -> list[Plot]:
    if core.spec.design.analog or core.spec.design.sensor:
        return analog_plots.plots(core)
    return fixed.plots(core)
