"""The minimum-phase taps that have a given power response."""

import numpy as np

from hwgen.dsp.response import Floats

# The cepstrum decays as slowly as the zeros are near the unit circle, and must not wrap round.
_POINTS_PER_TAP, _LEAST_POINTS = 256, 1 << 15


def spectral_factor(power_taps: Floats, floor: float) -> Floats:
    """Return the minimum-phase factor of an odd number of symmetric taps, by the real cepstrum.

    An amplitude that dips below `floor` is first lifted to it, since no power is negative.
    """
    middle = len(power_taps) // 2
    size = max(1 << (_POINTS_PER_TAP * len(power_taps)).bit_length(), _LEAST_POINTS)
    power = 2 * np.fft.rfft(power_taps[middle:], size).real - power_taps[middle]
    power = np.maximum(power + max(floor - power.min(), 0), floor)
    cepstrum = np.fft.irfft(np.log(power))[: size // 2]
    cepstrum[0] /= 2
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum, size)))[: middle + 1]
