"""The plots of a recursive fractional delay."""

from hwgen.contracts.compiled import Compiled
from hwgen.filters.delay.iir_delay.response import RationalDelay
from hwgen.filters.delay.plots import DelayPlots
from hwgen.plotting.common import Plot


def plots(core: Compiled) -> list[Plot]:
    request = core.spec.design.request()
    ideal, realised = core.realisation.forms(RationalDelay)
    return DelayPlots(
        core, ideal.at, realised.at, request.bandwidth, limit=request.max_error
    ).plots()
