"""The plots of a recursive fractional delay."""

from hwgen.contracts.compiled import Compiled
from hwgen.filters.delay.iir_delay.response import RationalDelay
from hwgen.filters.delay.plots import DelayPlots
from hwgen.plotting.common import Plot


def plots(core: Compiled) -> list[Plot]:
    realisation, request = core.realisation, core.spec.design.request()
    entries = (realisation.ideal, realisation.realised)
    ideal, realised = (RationalDelay.of(entry, realisation.nominal_delay or 0) for entry in entries)
    return DelayPlots(
        core, ideal.at, realised.at, request.bandwidth, limit=request.max_error
    ).plots()
