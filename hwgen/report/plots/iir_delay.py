"""The plots of a recursive fractional delay."""

from hwgen.design.rational_delay import RationalDelay
from hwgen.kinds.compile import Compiled
from hwgen.report.plots.common import Plot
from hwgen.report.plots.delay import DelayPlots


def plots(core: Compiled) -> list[Plot]:
    realisation, request = core.realisation, core.spec.design.request()
    entries = (realisation.ideal, realisation.realised)
    ideal, realised = (RationalDelay.of(entry, realisation.nominal_delay or 0) for entry in entries)
    return DelayPlots(
        core, ideal.at, realised.at, request.bandwidth, limit=request.max_error
    ).plots()
