"""A first-order complex notch whose frequency follows a tone by least mean squares.

    u = exp(j theta) s;   d = beta (x - u);   y = u + d;   s = y + d;   e = x - y
    theta += mu (1 - beta) Im(e conj(u))

Amplitudes are fractions of full scale, and frequencies are fractions of Nyquist.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwgen.contracts.forms import Entry, Form
from hwgen.dsp.response import Floats
from hwgen.filters.iq.form import Rotated
from hwgen.filters.iq.lookup import Phasor


def beta_of(width: float) -> float:
    """For a notch whose 3 dB points are so far apart."""
    warped = math.tan(math.pi * width / 4)
    return warped / (1 + warped)


def width_of(beta: float) -> float:
    return 4 / math.pi * math.atan(beta / (1 - beta))


@dataclass(frozen=True, kw_only=True)
class Lms:
    beta: float
    step_size: float
    start: float

    @property
    def leak(self) -> float:
        """The residual of a unit tone, for each unit by which the phasor is off."""
        return (1 - self.beta) / (2 * self.beta)

    def frequencies(self, x: Any) -> Floats:
        """In floating point: the one that is used for each complex sample."""
        state, angle, angles = 0j, math.pi * self.start, []
        for value in x.tolist():
            angles.append(angle)
            turned = state * cmath.exp(1j * angle)
            error = (1 - self.beta) * (value - turned)
            state = turned + 2 * self.beta * (value - turned)
            angle += self.step_size * (1 - self.beta) * (error * turned.conjugate()).imag
        return np.array([(angle / math.pi + 1) % 2 - 1 for angle in angles])

    def time_constant(self, amplitude: float) -> float:
        """Near lock, in samples: that of the adaptation, or that of its ringing."""
        gain = self.step_size * (1 - self.beta) * amplitude**2 * self.leak
        return max(1 / gain, 2 / self.beta)

    def lock_samples(self, amplitude: float, offset: float, rejection_db: float) -> int:
        """An estimate. Far from the tone, the angle moves by mu beta A^2 cot(gap / 2) a sample."""
        gap = math.pi * min(abs((offset + 1) % 2 - 1), 0.99)
        pull = self.step_size * (1 - self.beta) ** 2 * self.beta * amplitude**2
        closing = self.time_constant(amplitude) * (1 + rejection_db * math.log(10) / 20)
        return math.ceil(closing - 2 * math.log(math.cos(gap / 2)) / pull)


def depth_db(lms: Lms, phasor: Phasor) -> float:
    """The least, over all codes, for a tone up to half a code from what that code means."""
    count, beta, worst = len(phasor.values), lms.beta, 0.0
    for side in (-0.5, 0.5):
        w = phasor.values * np.exp(-2j * np.pi * (np.arange(count) + side) / count)
        worst = max(worst, float(np.abs((1 - beta) * (1 - w) / (1 - (1 - 2 * beta) * w)).max()))
    return -20 * math.log10(worst)


@dataclass(frozen=True, eq=False)
class Notch(Form):
    beta: float
    step_size: float
    built: Rotated | None = None
    """The notch with its tables, which only the quantized filter has."""

    def entries(self) -> list[Entry]:
        notch = self.built.entries() if self.built else [Entry("sections", [[self.beta]])]
        return [*notch, Entry("step_size", self.step_size)]

    def caption(self) -> str:
        return self.built.caption() if self.built else ""
