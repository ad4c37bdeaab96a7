"""What the tuning port means, and filters that are written as polynomials in its own value."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from hwgen.contracts.forms import Entry, Subfilters
from hwgen.dsp.reference import FirReference, Samples, TuningValues, in_type_of
from hwgen.dsp.response import Floats

MU_FORMULA = (
    "y[n] is the sum over k and i of mu**k * c[k][i] * x[n - i], which is the input at the time"
    " n - nominal_delay + mu."
)


def parabolic(alpha: float) -> Floats:
    """Return the piecewise-parabolic interpolator of Erup, Gardner and Harris, in powers of mu."""
    return np.array(
        [[0, 0, 1, 0], [-alpha, 1 + alpha, alpha - 1, -alpha], [alpha, -alpha, -alpha, alpha]],
        float,
    )


def mirrored(subfilters: Floats) -> Floats:
    """Return the same polynomial in 1/2 minus its variable. This turns mu into delay, and back."""
    exact = np.frompyfunc(Fraction, 1, 1)(subfilters)
    powers = range(len(subfilters))
    change = [[Fraction(math.comb(k, j) * (-2) ** j, 2**k) for k in powers] for j in powers]
    return np.asarray(np.array(change, object) @ exact, float)


def odd_rows_negated(subfilters: Floats) -> Floats:
    """Return the same polynomial in minus its variable."""
    return np.asarray(subfilters * (-1.0) ** np.arange(len(subfilters))[:, None] + 0.0)


def delay_at_zero_frequency(subfilters: Floats, value: float) -> float | None:
    """Return None for a filter that passes next to nothing there."""
    taps = np.asarray(polyval(value, subfilters))
    if abs(taps.sum()) <= 1e-3 * np.abs(taps).sum():
        return None
    return float(taps @ np.arange(len(taps)) / taps.sum())


def centred_on(subfilters: Floats, delay: float) -> Floats:
    """Add zeros at one end, so that the middle of the taps is at `delay`, a multiple of 1/2."""
    more = round(2 * delay) - (subfilters.shape[1] - 1)
    return np.pad(subfilters, ((0, 0), (max(-more, 0), max(more, 0))))


@dataclass(frozen=True, eq=False, kw_only=True)
class CentredSubfilters(Subfilters):
    """`subfilters` are in powers of mu, but the core is built in powers of mu - 1/2. There the
    rows keep their symmetry, which halves the constants."""

    centred: Floats

    def entries(self) -> list[Entry]:
        return [
            Entry("formula", self._formula),
            Entry("subfilters", self.subfilters.tolist(), in_header=False),
            Entry("centred_subfilters", self.centred.tolist(), "c"),
        ]

    @property
    def _formula(self) -> str:
        return (
            "y[n] is the input at the time n - nominal_delay + mu. Row k of the centred subfilters"
            " is weighted by (mu - 1/2)**k. The report's subfilters are the same filter in powers"
            " of mu."
        )

    def caption(self) -> str:
        return self._formula

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        """It is its own `Reference`, as doubles may not hold `subfilters` exactly."""
        offset = tuning["mu"] - in_type_of(x, np.array([0.5]))
        return FirReference(self.centred, "offset").run(x, {"offset": offset}, state)
