"""What the plots of the I/Q kinds share."""

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.filters.iq.rotated import RotatedFilter, magnitude
from hwgen.plotting.curves import in_db


def response_db(filter: RotatedFilter, frequencies: Floats, centre: int, width: int = 0) -> Floats:
    w = filter.phasor.values[centre] * np.exp(-1j * np.pi * frequencies)
    return in_db(filter.scale * magnitude(filter.sections_at(width), filter.is_stop, w))
