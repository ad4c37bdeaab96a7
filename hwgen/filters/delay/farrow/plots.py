"""The `farrow` kind has the plots of any tunable fractional delay."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from hwgen.contracts.compiled import Compiled
from hwgen.contracts.forms import Subfilters
from hwgen.filters.delay.farrow.timing import CentredSubfilters
from hwgen.filters.delay.plots import DelayPlots, FilterAt
from hwgen.plotting.common import Plot


def plots(core: Compiled) -> list[Plot]:
    def filter_at(form: Subfilters) -> FilterAt:
        rows, origin = form.subfilters, 0.0
        if isinstance(form, CentredSubfilters):
            rows, origin = form.centred, 0.5
        gain = core.realisation.gain
        return lambda value: (np.asarray(polyval(value - origin, rows)) / gain, np.ones(1))

    keys = core.spec.design
    ideal, realised = map(filter_at, core.realisation.forms(Subfilters))
    drawn = DelayPlots(core, ideal, realised, keys.chosen_bandwidth, limit=keys.max_error)
    return (replace(drawn, span=(0, 1), is_mu=True) if keys.tuning == "mu" else drawn).plots()
