"""The `farrow` kind has the plots of any tunable fractional delay."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from hwgen.contracts.compiled import Compiled
from hwgen.contracts.forms import Subfilters
from hwgen.filters.delay.plots import DelayPlots, FilterAt
from hwgen.plotting.common import Plot


def plots(core: Compiled) -> list[Plot]:
    def filter_at(form: Subfilters) -> FilterAt:
        return lambda delay: (np.asarray(polyval(delay, form.subfilters)), np.ones(1))

    keys = core.spec.design
    ideal, realised = map(filter_at, core.realisation.forms(Subfilters))
    return DelayPlots(core, ideal, realised, keys.chosen_bandwidth, limit=keys.max_error).plots()
