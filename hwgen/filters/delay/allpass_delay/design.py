"""Thiran's all-pass delays, whose delay is maximally flat at zero frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import mul
from typing import Any, TypeVar

import numpy as np

from hwgen.dsp.iir.roots import precise_roots
from hwgen.dsp.reference import Samples, TuningValues, in_type_of
from hwgen.dsp.response import Floats
from hwgen.filters.delay.allpass_delay.section_forms import (
    Form,
    Section,
    least_sensitive,
    phase_delay,
)

MOST_DELAY_BITS = 16
"""Of a tuning word. Every code of so many can be checked."""
POWER_GUARD_BITS = 2
_NEARLY_ZERO = 1e-6
_REAL = 1e-12

_Delay = TypeVar("_Delay", Fraction, Floats)


def thiran(order: int, delay: _Delay) -> list[_Delay]:
    """a_1 to a_order of the denominator. It is stable for a delay above order - 1."""
    coefficients, excess = [delay * 0 + 1], delay - order
    for k in range(order):
        coefficients.append(
            coefficients[-1] * (k - order) * (excess + k) / (delay + k + 1) / (k + 1)
        )
    return coefficients[1:]


def band_grid(bandwidth: float, points: int) -> Floats:
    """The first point stands for zero frequency."""
    return np.maximum(np.linspace(0, 1, points), _NEARLY_ZERO) * bandwidth


def thiran_factors(order: int, delay: float) -> list[Floats]:
    """The denominators of the sections: one for each real pole or pair, the smallest first."""
    if delay == order:
        return [np.zeros(1)] * order
    poles = sorted(precise_roots([Fraction(1), *thiran(order, Fraction(delay))]), key=abs)
    real = [np.array([-pole.real]) for pole in poles if abs(pole.imag) <= _REAL]
    return real + [
        np.array([-2 * pole.real, abs(pole) ** 2]) for pole in poles if pole.imag > _REAL
    ]


def thiran_sections(order: int, delay: float, bandwidth: float) -> list[Section]:
    frequencies = band_grid(bandwidth, 64)
    return [least_sensitive(factor, frequencies) for factor in thiran_factors(order, delay)]


def cascade_delay(denominators: Sequence[Floats], frequencies: Floats) -> Floats:
    return np.asarray(sum(phase_delay(each, frequencies) for each in denominators))


def group_delay_of(phase_delays: Floats, frequencies: Floats) -> Floats:
    """Its mean between each frequency and the next. The same map serves errors and slopes."""
    return np.asarray(np.diff(phase_delays * frequencies) / np.diff(frequencies))


def tunable_thiran(order: int, delays: Floats) -> Floats:
    """[delay, k], for delays that count from the order."""
    return np.stack(thiran(order, order + delays), axis=-1)


def tuned_error(denominators: Floats, delays: Floats, frequencies: Floats) -> Floats:
    """[delay, frequency]: the phase delay, less the one that is asked for."""
    wanted = denominators.shape[-1] + delays[:, None]
    return np.asarray(phase_delay(denominators, frequencies) - wanted)


def are_stable(denominators: Floats) -> bool:
    """The Schur-Cohn test of every row, with a margin far above the error of the floats."""
    rest = denominators
    while rest.shape[1]:
        reflection, lower = rest[:, -1:], rest[:, :-1]
        if abs(reflection).max() > 1 - 1e-6:
            return False
        rest = (lower - reflection * lower[:, ::-1]) / (1 - reflection**2)
    return True


@dataclass(frozen=True, eq=False, kw_only=True)
class TunableAllpass:
    """Multiplier k is the sum over j of `polynomials[k, j] * delay**(j + 1)`.

    With `frac_bits` the delay, its powers and the multipliers are rounded as in the hardware. The
    words are short enough for all of that to be exact in float64.
    """

    form: Form
    polynomials: Floats
    frac_bits: int | None = None

    def multipliers(self, delays: Floats) -> Floats:
        bits, degree = self.frac_bits, self.polynomials.shape[1]
        if bits is None:
            return np.asarray(delays[:, None] ** np.arange(1, degree + 1) @ self.polynomials.T)
        powers = [_floored(delays, MOST_DELAY_BITS)]
        while len(powers) < degree:
            powers.append(_floored(powers[-1] * powers[0], bits + POWER_GUARD_BITS))
        return _floored((self.polynomials @ powers).T + 2.0 ** (-bits - 1), bits)

    def denominators(self, delays: Floats) -> Floats:
        return self.form.denominator(self.multipliers(delays))

    def error(self, delays: Floats, frequencies: Floats) -> Floats:
        return tuned_error(self.denominators(delays), delays, frequencies)

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        """y[n] = x[n - N] + the sum of c_k[n] * (x[n - N + k] - y[n - k])."""
        order = self.form.order
        past_x, past_y = state or (in_type_of(x, np.zeros(order)),) * 2
        delays = np.broadcast_to(np.asarray(tuning["delay"], float), len(x))
        coefficients, padded = in_type_of(x, self.denominators(delays)), np.concatenate([past_x, x])
        forward = padded[: len(x)] + sum(
            coefficients[:, k - 1] * padded[k : k + len(x)] for k in range(1, order + 1)
        )
        y = past_y.tolist()
        for value, oldest_first in zip(
            forward.tolist(), coefficients[:, ::-1].tolist(), strict=True
        ):
            y.append(value - sum(map(mul, oldest_first, y[-order:])))
        outputs = np.array(y, x.dtype)
        return outputs[order:], (padded[len(x) :], outputs[len(x) :])


def _floored(values: Floats, frac_bits: int) -> Floats:
    return np.asarray(np.floor(values * 2.0**frac_bits) / 2.0**frac_bits)


def fitting_problem(form: Form, degree: int) -> tuple[Floats, Floats]:
    """The powers of the delay and Thiran's multipliers, at Chebyshev nodes of the range.

    Least squares there is nearly minimax, where a Taylor series is poor at the ends. Each row is
    weighted by how far the first multiplier moves the delay. There is no constant term, so that a
    delay of 0 is exact.
    """
    delays = np.polynomial.chebyshev.chebpts1(32) / 2
    targets = form.multipliers(tunable_thiran(form.order, delays))
    weights = abs(Section(form, targets).delay_slopes(band_grid(1, 1))[:, 0])
    return weights * delays[:, None] ** np.arange(1, degree + 1), weights * targets


def fitted_allpass(form: Form, degree: int) -> TunableAllpass:
    return TunableAllpass(
        form=form, polynomials=np.linalg.lstsq(*fitting_problem(form, degree))[0].T.astype(float)
    )
