"""A recursive fractional delay P(z, t) / Q(z, t): its response, its errors and its reference."""

import math
from dataclasses import dataclass
from operator import mul
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from hwgen.contracts.forms import Entry, Form
from hwgen.dsp.reference import FirReference, Samples, TuningValues, in_type_of
from hwgen.dsp.response import Floats
from hwgen.filters.delay.error import gauss_nodes

Complex = NDArray[np.complex128]

# Each ripple of the error has a dozen grid points or more on each axis.
_BETWEEN_POINTS = 1.01


def waves(frequencies: Floats, count: int) -> Complex:
    """z**-n for n below `count`. A row for each frequency."""
    return np.asarray(np.exp(-1j * np.pi * np.outer(frequencies, np.arange(count))))


def spectrum(rows: Floats, frequencies: Floats, delays: Floats) -> Complex:
    """Of taps whose row k is weighted by delay**k. A row a frequency, a column a delay."""
    powers = np.vander(delays, len(rows), increasing=True)
    return np.asarray(waves(frequencies, rows.shape[1]) @ rows.T @ powers.T)


@dataclass(frozen=True, eq=False)
class RationalDelay(Form):
    """Row k of each polynomial is weighted by delay**k. Q starts with 1 at every delay."""

    numerator: Floats
    denominator: Floats
    nominal_delay: float

    def entries(self) -> list[Entry]:
        return [
            Entry("numerator", self.numerator.tolist(), "p"),
            Entry("denominator", self.denominator.tolist(), "q"),
        ]

    def caption(self) -> str:
        return (
            "Rows p[k] of the numerator and q[k] of the denominator are weighted by the k-th power"
            " of the delay."
        )

    def at(self, delay: float) -> tuple[Floats, Floats]:
        b, a = (np.asarray(polyval(delay, rows)) for rows in (self.numerator, self.denominator))
        return b, a

    def response(self, frequencies: Floats, delays: Floats) -> Complex:
        above = spectrum(self.numerator, frequencies, delays)
        return above / spectrum(self.denominator, frequencies, delays)

    def error(self, frequencies: Floats, delays: Floats) -> Floats:
        wanted = np.exp(-1j * np.pi * np.outer(frequencies, self.nominal_delay + delays))
        return np.asarray(np.abs(self.response(frequencies, delays) - wanted))

    def magnitude_error(self, frequencies: Floats, delays: Floats) -> Floats:
        return np.asarray(np.abs(np.abs(self.response(frequencies, delays)) - 1))

    def group_delay_error(self, frequencies: Floats, delays: Floats) -> Floats:
        def lag(rows: Floats) -> Floats:
            ramp = spectrum(rows * np.arange(rows.shape[1]), frequencies, delays)
            return (ramp / spectrum(rows, frequencies, delays)).real

        return np.abs(lag(self.numerator) - lag(self.denominator) - self.nominal_delay - delays)

    def rms(self, bandwidth: float, of: str = "error") -> float:
        """Over the band and the delays from -0.5 to 0.5. `of` names one of the three errors."""
        frequencies, frequency_weights = gauss_nodes(0, bandwidth, 3 * self._length + 32)
        delays, delay_weights = gauss_nodes(-0.5, 0.5, 32)
        errors = getattr(self, of)(frequencies, delays)
        return float(np.sqrt(frequency_weights @ errors**2 @ delay_weights))

    def peak(self, bandwidth: float, of: str = "error") -> float:
        """With the ends of both ranges, and an allowance for what lies between grid points."""
        return _BETWEEN_POINTS * float(getattr(self, of)(*self._dense_grid(0, bandwidth)).max())

    def gain_above(self, bandwidth: float) -> float:
        return float(np.abs(self.response(*self._dense_grid(bandwidth, 1))).max())

    def deviation_db(self, ideal: "RationalDelay") -> float:
        """As `delay_error.deviation_db`: from the complex difference, at any frequency."""
        grid = self._dense_grid(0, 1)
        wanted = ideal.response(*grid)
        level = np.maximum(np.abs(wanted), 0.1 * np.abs(wanted).max(axis=0))
        relative = float((np.abs(self.response(*grid) - wanted) / level).max())
        return -20 * math.log10(max(1 - 1.03 * relative, 1e-20))

    def pole_radius(self) -> float:
        delays = np.linspace(-0.5, 0.5, 101 if len(self.denominator) > 1 else 1)
        return max(float(np.abs(np.roots(self.at(delay)[1])).max()) for delay in delays)

    @property
    def _length(self) -> int:
        return int(self.numerator.shape[1] + self.denominator.shape[1])

    def _dense_grid(self, low: float, high: float) -> tuple[Floats, Floats]:
        """The ripples crowd towards the band edge and the ends of the range, as the points do."""
        rise = np.sin(np.linspace(0, np.pi / 2, 16 * self._length + 256))
        delays = np.cos(np.linspace(0, np.pi, 16 * len(self.numerator) + 33)) / 2
        return low + (high - low) * rise, delays


@dataclass(frozen=True, eq=False)
class RationalReference:
    """w = x / Q, then y = P w. Sample n uses the polynomials at its own tuning value."""

    filter: RationalDelay
    parameter: str

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        rows = in_type_of(x, self.filter.denominator[:, :0:-1])
        order = rows.shape[1]
        past, line = state or (in_type_of(x, np.zeros(order)).tolist(), None)
        feedback = np.broadcast_to(rows[-1], (len(x), order))
        for row in rows[-2::-1]:
            feedback = feedback * tuning[self.parameter][:, None] + row
        w = list(past)
        for sample, weights in zip(x.tolist(), feedback.tolist(), strict=True):
            w.append(sample - sum(map(mul, weights, w[-order:])))
        farrow = FirReference(self.filter.numerator, self.parameter)
        y, line = farrow.run(np.array(w[order:], x.dtype), tuning, line)
        return y, (w[-order:], line)
