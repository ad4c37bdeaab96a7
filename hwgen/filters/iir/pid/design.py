"""A controller's gains for one sample, and its difference equations as a reference."""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from hwgen.contracts.forms import Entry, Form
from hwgen.dsp.iir.analog import Complex
from hwgen.dsp.reference import Samples, TuningValues
from hwgen.dsp.response import Floats

_FORMULA = (
    "i[n] = clip(i[n-1] + i_gain x[n], output_min, output_max);"
    " d[n] = d_pole d[n-1] + d_gain (x[n] - x[n-1]);"
    " y[n] = clip(p_gain x[n] + i[n] + d[n], output_min, output_max)."
    " All are values, not codes, and are 0 before n = 0."
)


@dataclass(frozen=True, kw_only=True)
class Controller(Form):
    """The numbers of `_FORMULA`. It is also the reference, whose output its user clips."""

    p_gain: float
    i_gain: float
    d_gain: float
    d_step: float
    """This is 1 - d_pole: the share of the derivative that decays in one sample."""
    limits: tuple[Fraction, Fraction] | None
    """None for an output that keeps every bit, which a controller with no feedback may have."""
    sample_rate: float
    """This is 1 if time counts in samples."""

    @property
    def terms(self) -> str:
        gains = zip("PID", (self.p_gain, self.i_gain, self.d_gain), strict=True)
        return "".join(letter for letter, gain in gains if gain)

    @property
    def multipliers(self) -> tuple[float, float, float, float]:
        return self.p_gain, self.i_gain, self.d_gain, self.d_step

    def entries(self) -> list[Entry]:
        low, high = map(float, self.limits) if self.limits else (None, None)
        return [
            Entry("formula", _FORMULA),
            Entry("p_gain", self.p_gain, "p_gain"),
            Entry("i_gain", self.i_gain, "i_gain"),
            Entry("d_gain", self.d_gain, "d_gain"),
            Entry("d_pole", 1 - self.d_step, "d_pole"),
            Entry("output_min", low, in_header=bool(self.limits)),
            Entry("output_max", high, in_header=bool(self.limits)),
            Entry("kp", self.p_gain, in_header=False),
            Entry("ki", self.i_gain * self.sample_rate, in_header=False),
            Entry("kd", self.d_gain / self.d_step / self.sample_rate, in_header=False),
        ]

    def header_lines(self) -> list[str]:
        formula, *numbers = (entry for entry in self.entries() if entry.in_header)
        return [*formula.lines(), *(f"  {entry.key} = {entry.values!r}" for entry in numbers)]

    def caption(self) -> str:
        return _FORMULA

    def equivalent(self) -> Floats | None:
        """Return None with an integrator, which no linear filter equals."""
        if self.i_gain:
            return None
        p, d, pole = self.p_gain, self.d_gain, 1 - self.d_step
        return np.array([[p + d, -p * pole - d, 0, 1, self.d_step - 1, 0]])

    def as_reference(self) -> "Controller":
        return self

    def at(self, frequencies: Floats) -> Complex:
        """Return the response while nothing saturates, at fractions of Nyquist above 0."""
        difference = -np.expm1(-1j * np.pi * frequencies)
        smoothing = difference + self.d_step * (1 - difference)
        return np.asarray(
            self.p_gain + self.i_gain / difference + self.d_gain * difference / smoothing
        )

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        number: Any = Decimal if x.dtype == object else float
        p_gain, i_gain, d_gain, d_step = map(number, self.multipliers)
        low, high = number(-math.inf), number(math.inf)
        if self.limits:
            low, high = (number(end.numerator) / end.denominator for end in self.limits)
        integral, derivative, before = state or (0, 0, 0)
        y = []
        for value in x.tolist():
            if i_gain:
                integral = min(max(integral + i_gain * value, low), high)
            derivative = (1 - d_step) * derivative + d_gain * (value - before)
            before = value
            y.append(p_gain * value + integral + derivative)
        return np.array(y, x.dtype), (integral, derivative, before)
