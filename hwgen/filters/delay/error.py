"""How far a Farrow filter is from a true delay, and from another Farrow filter."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from hwgen.dsp.response import Floats

# A polynomial of degree n on 24 n Chebyshev points exceeds their peak by at most 1/cos(pi/48).
_OVERSAMPLING = 24
_BETWEEN_POINTS = 1 / math.cos(math.pi / (2 * _OVERSAMPLING)) ** 2
_MAIN_RANGE = 0.1  # 20 dB below the peak

_Complex = NDArray[np.complex128]


@lru_cache(maxsize=16)
def gauss_nodes(low: float, high: float, count: int) -> tuple[Floats, Floats]:
    """Nodes, and weights that sum to 1, for the mean of a smooth function."""
    nodes, weights = legendre.leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights / 2


def rms_error(subfilters: Floats, bandwidth: float) -> float:
    """The rms complex error over the band and the delays from -0.5 to 0.5."""
    rows, taps = subfilters.shape
    frequencies, frequency_weights = gauss_nodes(0, bandwidth, taps + 16)
    delays, delay_weights = gauss_nodes(-0.5, 0.5, rows + 12)
    error = _error(subfilters, frequencies, delays)
    return float(np.sqrt(frequency_weights @ error**2 @ delay_weights))


def max_error(subfilters: Floats, bandwidth: float) -> float:
    """The peak complex error, with an allowance of 0.4% for what can lie between grid points."""
    return _BETWEEN_POINTS * float(_error(subfilters, *_dense_grid(subfilters, bandwidth)).max())


def deviation_db(subfilters: Floats, ideal: Floats) -> float:
    """The most that the magnitude can differ from that of `ideal`, at any frequency and delay.

    It comes from the complex difference, so it bounds the change of phase too. Where `ideal` is
    more than 20 dB below its peak, the difference is taken relative to that level.
    """
    frequencies, delays = _dense_grid(ideal, 1)
    magnitude = np.abs(_response(ideal, frequencies, delays))
    level = np.maximum(magnitude, _MAIN_RANGE * magnitude.max(axis=0))
    relative = np.abs(_response(subfilters - ideal, frequencies, delays)) / level
    # The ratio has a corner at -20 dB, which a grid misses by more than it misses a smooth peak.
    return 20 * math.log10(1 / max(1 - 1.03 * float(relative.max()), 1e-20))


def _dense_grid(subfilters: Floats, bandwidth: float) -> tuple[Floats, Floats]:
    """Chebyshev points, the ends included, for the polynomial degrees that the error has."""
    rows, taps = subfilters.shape
    frequency_degree = math.ceil(math.pi * bandwidth * taps / 2) + min(rows, 8) + 6
    frequencies = np.sin(np.linspace(0, np.pi / 2, _OVERSAMPLING * frequency_degree // 2 + 1))
    delays = np.cos(np.linspace(0, np.pi, _OVERSAMPLING * (min(rows, 14) + 2) + 1))
    return bandwidth * frequencies, delays / 2


def _response(subfilters: Floats, frequencies: Floats, delays: Floats) -> _Complex:
    """With the delay of the centre tap taken out. One row a frequency, one column a delay."""
    rows, taps = subfilters.shape
    phases = np.pi * np.outer(frequencies, np.arange(taps) - (taps - 1) / 2)
    spectra = np.cos(phases) @ subfilters.T - 1j * (np.sin(phases) @ subfilters.T)
    return np.asarray(spectra @ np.vander(delays, rows, increasing=True).T, dtype=complex)


def _error(subfilters: Floats, frequencies: Floats, delays: Floats) -> Floats:
    wanted = np.exp(-1j * np.pi * np.outer(frequencies, delays))
    return np.asarray(np.abs(_response(subfilters, frequencies, delays) - wanted), dtype=float)
