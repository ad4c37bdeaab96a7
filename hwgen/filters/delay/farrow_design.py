"""Farrow fractional delays by least squares and by minimax.

Relative to the centre tap the wanted response is cos(w t) - j sin(w t). The even powers of the
delay t, with symmetric subfilters, fit the cosine; the odd ones, with antisymmetric subfilters,
fit the sine. By that symmetry only delays from 0 to 0.5 need to be fitted.
"""

import numpy as np
from numpy.polynomial import legendre

from hwgen.dsp.linear_phase import cosine_orders, mirrored, taps_of
from hwgen.dsp.polynomial_fit import Part, fit_least_squares, fit_minimax
from hwgen.dsp.response import Floats
from hwgen.filters.delay.error import gauss_nodes


def least_squares_delay(taps: int, degree: int, bandwidth: float) -> Floats:
    """The subfilters with the least rms error. Row k multiplies delay**k."""
    frequencies, frequency_weights = gauss_nodes(0, bandwidth, taps + 16)
    delays, delay_weights = gauss_nodes(0, 0.5, degree + 10)
    parts = _parts(taps, degree, frequencies, delays)
    fits = [fit_least_squares(part, frequency_weights, delay_weights) for part in parts]
    return _subfilters(fits, taps, degree)


def minimax_delay(taps: int, degree: int, bandwidth: float) -> Floats:
    """The subfilters with about the least peak complex error. Row k multiplies delay**k."""
    # The ripples crowd towards the band edge and the end of the range, so the points do too.
    frequencies = bandwidth * np.sin(np.linspace(0, np.pi / 2, 6 * taps + 32))
    delays = 0.5 * np.sin(np.linspace(0, np.pi / 2, 4 * degree + 5))
    return _subfilters(fit_minimax(_parts(taps, degree, frequencies, delays)), taps, degree)


def error_floor(degree: int, bandwidth: float, *, minimax: bool) -> tuple[float, float]:
    """About the rms and the peak error that the degree leaves, however many taps there are."""
    frequencies, frequency_weights = gauss_nodes(0, bandwidth, 24)
    delays, delay_weights = gauss_nodes(-0.5, 0.5, 64)
    # A least-squares fit under the Chebyshev weight is close to the minimax one.
    roots = np.sqrt(delay_weights / (np.sqrt(0.25 - delays**2) if minimax else 1))[:, None]
    basis = legendre.legvander(2 * delays, degree)
    target = np.exp(1j * np.pi * np.outer(delays, frequencies))
    error = np.abs(target - basis @ np.linalg.lstsq(roots * basis, roots * target)[0])
    return float(np.sqrt(delay_weights @ error**2 @ frequency_weights)), float(error.max())


def _parts(taps: int, degree: int, frequencies: Floats, delays: Floats) -> list[Part]:
    tap_phases = np.pi * np.outer(frequencies, cosine_orders(taps))
    delay_phases = np.pi * np.outer(frequencies, delays)
    polynomials = np.asarray(legendre.legvander(2 * delays, degree), dtype=float)
    return [
        Part(
            frequency_basis=wave(tap_phases),
            parameter_basis=polynomials[:, parity::2],
            target=wave(delay_phases),
        )
        for parity, wave in enumerate((np.cos, np.sin))
    ]


def _subfilters(fits: list[Floats], taps: int, degree: int) -> Floats:
    side = np.sign(np.arange(taps) - (taps - 1) / 2)
    rows = np.zeros((degree + 1, taps))
    for order in range(degree + 1):
        row = taps_of(fits[order % 2][:, order // 2], taps) * (side if order % 2 else 1)
        powers = legendre.leg2poly(np.eye(order + 1)[order]) * 2.0 ** np.arange(order + 1)
        rows[: order + 1] += np.outer(powers, row)
    return np.array([mirrored(row, (-1) ** power) for power, row in enumerate(rows)])
