"""A second-order sensor, the filter that undoes it, and what its calibration leaves uncertain.

H = gain / (x^2 + 2 damping x + 1), where x = j f / resonance. Covariances here are those of the
relative gain, the relative resonance and the damping.
"""

import math
from dataclasses import dataclass

import numpy as np

from hwgen.dsp.iir.analog import Analog, matched
from hwgen.dsp.response import Floats

COVERAGE = 2
"""Standard deviations in a stated uncertainty, for about 95%."""


@dataclass(frozen=True)
class Sensor:
    gain: float
    resonance: float
    """A fraction of Nyquist."""
    damping: float

    @property
    def analog(self) -> Analog:
        natural = np.pi * self.resonance
        poles = natural * np.roots([1, 2 * self.damping, 1]).astype(complex)
        return Analog(np.array([], dtype=complex), poles, self.gain * natural**2)

    @property
    def delay(self) -> float:
        """Of a slow signal, in samples."""
        return 2 * self.damping / (np.pi * self.resonance)

    def inverse(self) -> Floats:
        """Three taps, with zeros on the sampled poles and a gain of 1 / `gain` at 0."""
        analog = self.analog
        return np.asarray(matched(Analog(analog.poles, analog.zeros, 1 / analog.gain))[0, :3])

    def from_pole_covariance(self, covariance: Floats) -> Floats:
        """From that of the relative gain and of the upper pole's two parts, over its size."""
        real, imag = -self.damping, math.sqrt(1 - self.damping**2)
        slopes = np.array([[1, 0, 0], [0, real, imag], [0, -(imag**2), real * imag]])
        return np.asarray(slopes @ covariance @ slopes.T)

    def signal_covariance(self, covariance: Floats) -> Floats:
        """Of the weights with which the corrected signal, and that signal through 2 x^2 / D and
        through -2 x / D, make up its error. D is the denominator of H."""
        slopes = np.array([[1, 0, 0], [0, 1, 0], [0, -self.damping, 1]])
        return np.asarray(slopes @ covariance @ slopes.T)

    def uncertainty(self, covariance: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
        """Of the corrected magnitude in dB and phase in degrees, to first order. A fixed filter
        after the sensor changes neither."""
        x = 1j * frequencies / self.resonance
        denominator = x**2 + 2 * self.damping * x + 1
        slopes = np.array([denominator, 2 * x**2, -2 * x]) / denominator
        weights = self.signal_covariance(covariance)
        magnitude, phase = (
            COVERAGE * np.sqrt(np.maximum((part * (weights @ part)).sum(axis=0), 0))
            for part in (slopes.real, slopes.imag)
        )
        return 20 / math.log(10) * magnitude, np.degrees(phase)
