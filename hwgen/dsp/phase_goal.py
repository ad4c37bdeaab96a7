"""How far the phase in a mask's passbands is from a straight line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Band, Floats

_PHASE_POINTS = 3000
_FINE = 2000


@dataclass(frozen=True)
class PhaseGoal:
    """The phase is held against a line of any slope. The line meets the phase at DC or at Nyquist
    if a passband reaches there, and is otherwise free."""

    mask: Mask
    phase_error_deg: float | None = None

    @property
    def has_offset(self) -> bool:
        low, high = self.mask.passbands[0]
        return low > 0 and high < 1

    def line(self, lag_at: Callable[[Floats], Floats]) -> tuple[float, float, float]:
        """The delay and the offset of the nearest line, and the largest distance from it.

        `lag_at` gives the negated phase, with no jumps, at the rising frequencies of one band.
        """
        from scipy.optimize import minimize_scalar

        lags, turns = [], []
        for band in self.mask.passbands:
            f = spaced(self.mask, band, _PHASE_POINTS)
            lag, anchor = lag_at(f), -1 if band[1] == 1 else 0
            lags.append(lag - lag[anchor])
            turns.append(np.pi * (f - f[anchor]))
        lag, turn = np.concatenate(lags), np.concatenate(turns)

        def apart(delay: float) -> tuple[float, float]:
            errors = lag - delay * turn
            offset = (errors.max() + errors.min()) / 2 * self.has_offset
            return float(offset), float(abs(errors - offset).max())

        rough = float(lag @ turn / (turn @ turn))
        found = minimize_scalar(
            lambda delay: apart(delay)[1], (rough, rough + 0.1), method="golden", tol=1e-12
        )
        return float(found.x), *apart(found.x)


def spaced(mask: Mask, band: Band, count: int) -> Floats:
    """Points that crowd towards a transition band as the ripples of an elliptic filter do."""
    low, high = band
    ends = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, _FINE + 1))) / 2
    middles, density = (ends[1:] + ends[:-1]) / 2, np.zeros(_FINE)
    for edges in mask.transitions:
        if set(edges) & set(band):
            gaps = [np.sin(np.pi / 2 * (middles + s * edge)) for edge in edges for s in (1, -1)]
            weights = np.diff(ends) / np.sqrt(abs(np.prod(gaps, axis=0)) + 1e-300)
            density += weights / weights.sum()
    total = np.r_[0, np.cumsum(density)]
    return np.asarray(np.interp(np.linspace(0, total[-1], max(count, 3)), total, ends))
