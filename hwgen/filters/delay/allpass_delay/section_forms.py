"""All-pass sections that stay all-pass whatever values their multipliers take.

With the differences u_k = x[n - order + k] - y[n - k], a section with the denominator
1 + c_1 z^-1 + ... is y[n] = x[n - order] + sum of c_k u_k. A form is a way to make that sum with
one multiplier for each order. The named ones have the multipliers of the sections that Stoyanov,
Nikolova and Kawamata compare.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.response import Floats

Weights = tuple[int, ...]
"""Of u_1 to u_order, and then of the products made so far."""


@dataclass(frozen=True)
class Form:
    """The methods take any number of sets of values at once, along the leading axes."""

    name: str
    operands: tuple[Weights, ...]
    """What each multiplier multiplies."""
    total: Weights

    @property
    def order(self) -> int:
        return len(self.operands)

    def denominator(self, multipliers: Floats) -> Floats:
        """c_1 to c_order."""
        words = [np.broadcast_to(unit, multipliers.shape) for unit in np.eye(self.order)]
        for index, weights in enumerate(self.operands):
            words.append(multipliers[..., index, None] * _weighted(weights, words))
        return _weighted(self.total, words) + 0.0

    def slopes(self, multipliers: Floats) -> Floats:
        """[..., multiplier, k]: the derivatives of c_k, which is linear in each multiplier."""
        units = np.eye(self.order)
        stepped = self.denominator(multipliers[..., None, :] + units)
        return np.asarray(stepped - self.denominator(multipliers)[..., None, :])

    def multipliers(self, denominator: Floats) -> Floats:
        """The inverse of `denominator`, by Newton's method. Not finite where there is none."""
        values = np.full(denominator.shape, 0.25)
        for _ in range(_NEWTON_STEPS):
            miss = (denominator - self.denominator(values))[..., None, :]
            values = values + (miss @ np.linalg.pinv(self.slopes(values)))[..., 0, :]
        is_found = np.allclose(self.denominator(values), denominator, rtol=0, atol=1e-13)
        return values if is_found else values * np.nan


def _weighted(weights: Weights, words: Sequence[Any]) -> Floats:
    return np.asarray(sum(weight * word for weight, word in zip(weights, words, strict=False)))


_NEWTON_STEPS = 8
MH1 = Form("MH1", ((1,),), (0, -1))  # c1 = -b. SC has the same multiplier but for its sign.
IS = Form("IS", ((1, 0), (-2, 1, 1)), (0, 0, -1, 1))  # c1 = ab - a - 2b, c2 = b
FORMS = (
    MH1,
    Form("ST1", ((1,),), (-1, 1)),  # c1 = a - 1
    Form("SV", ((1,),), (1, -1)),  # c1 = 1 - c
    IS,
    Form("MH2B", ((1, 0), (0, 1)), (0, 0, -1, 1)),  # c1 = -b1, c2 = b2
    Form("MH2A", ((0, 1), (-1, 0, 1)), (0, 0, 0, 1)),  # (b2, b1): c1 = -b1, c2 = b1 b2
    Form("GM2", ((1, 0), (0, -1, 1)), (0, 0, -1, 1)),  # (a2, a1): c1 = a1 a2 - a2, c2 = -a1
    Form("KW2A", ((-1, 1), (1, 1)), (0, 1, 1, -1)),  # c1 = -a1 - a2, c2 = 1 + a1 - a2
    Form("KW2B", ((-1, 1), (1, 1)), (0, -1, 1, 1)),  # c1 = d2 - d1, c2 = d1 + d2 - 1
    # c1 = -2(1 - b)(1 - 2a), c2 = 1 - 2b
    Form("ST2A", ((1, 0), (1, -1, -2)), (-2, 1, 4, 2)),
)


def direct_form(order: int) -> Form:
    """The multipliers are the denominator's own coefficients."""
    units = tuple(tuple(int(k == index) for k in range(order)) for index in range(order))
    return Form("direct", units, (0,) * order + (1,) * order)


class Section(NamedTuple):
    form: Form
    multipliers: Floats

    @property
    def denominator(self) -> Floats:
        return self.form.denominator(self.multipliers)

    @property
    def row(self) -> list[float]:
        """In scipy's layout of second-order sections."""
        a, padding = [1.0, *self.denominator.tolist()], [0.0] * (2 - self.form.order)
        return [*a[::-1], *padding, *a, *padding]

    def delay_slopes(self, frequencies: Floats) -> Floats:
        """[..., multiplier, frequency]: the derivatives of the phase delay."""
        waves = _waves(self.form.order, frequencies)
        by_coefficient = (waves / (1 + self.denominator @ waves)[..., None, :]).imag
        return self.form.slopes(self.multipliers) @ by_coefficient * (2 / np.pi / frequencies)

    def sensitivity(self, frequencies: Floats) -> Floats:
        """The worst case: the sum over the multipliers of |d phase / dm * m / phase|."""
        changes = abs(self.multipliers) @ abs(self.delay_slopes(frequencies))
        return np.asarray(changes / phase_delay(self.denominator, frequencies))


def _waves(order: int, frequencies: Floats) -> NDArray[np.complex128]:
    return np.exp(-1j * np.pi * np.outer(np.arange(1, order + 1), frequencies))


def phase_delay(denominator: Floats, frequencies: Floats) -> Floats:
    """Of a stable all-pass. The frequencies rise from just above zero."""
    order = denominator.shape[-1]
    angles = np.angle(1 + denominator @ _waves(order, frequencies))
    return np.asarray(
        order + 2 * (np.unwrap(angles) if order > 2 else angles) / np.pi / frequencies
    )


def least_sensitive(denominator: Floats, frequencies: Floats) -> Section:
    """The form whose worst-case phase sensitivity has the lowest peak at these frequencies."""
    forms = (form for form in FORMS if form.order == len(denominator))
    sections = [Section(form, form.multipliers(denominator)) for form in forms]
    usable = [section for section in sections if np.isfinite(section.multipliers).all()]
    # Rounded, so that a tie goes to the earlier form on every machine.
    return min(usable, key=lambda section: round(section.sensitivity(frequencies).max(), 9))
