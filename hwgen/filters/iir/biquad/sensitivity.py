"""How far the response of a cascade moves when its multipliers do."""

import math
from collections.abc import Sequence

import numpy as np

from hwgen.dsp.response import grid_for_sos
from hwgen.filters.iir.section_forms import Section


def worst_case_sensitivity(sections: Sequence[Section]) -> float:
    """The sum of |m d|H|/dm| over the multipliers m, at its highest, over the peak of |H|.

    A tap that is a power of two is a wire and does not count.
    """
    sos = np.array([section.form.row(section.words) for section in sections])
    delays = np.exp(-1j * np.pi * np.outer(range(3), grid_for_sos(sos)))
    above, below = sos[:, :3] @ delays, sos[:, 3:] @ delays
    above[above == 0] = 1e-100
    shares = np.zeros(delays.shape[1])
    for section, numerator, denominator in zip(sections, above, below, strict=True):
        taps = [k for k in range(3) if abs(math.frexp(section.words[k])[0]) != 0.5]
        for index in (*taps, 4, 5):
            step = np.eye(6)[index] * section.words
            # No row is more than quadratic in a word, so the central difference is exact.
            higher, lower = (section.form.row(section.words + way * step) for way in (1, -1))
            slope = np.subtract(higher, lower) / 2
            shares += np.abs(
                (slope[:3] @ delays / numerator - slope[3:] @ delays / denominator).real
            )
    levels = np.log(np.abs(above / below)).sum(axis=0)
    return float((shares * np.exp(levels - levels.max())).max())
