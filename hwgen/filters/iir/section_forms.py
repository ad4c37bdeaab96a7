"""The multipliers of a second-order section in each form, and the transfer function they give.

A section is six words, [t0, t1, t2, 1, p1, p2]: three taps and two feedback multipliers. The taps
alone place the zeros and the feedback alone places the poles, so the two are quantized apart and
zeros on the unit circle stay there. The formulas hold for floats, arrays and fractions alike.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from hwgen.dsp.response import Floats

Basis = Literal["direct", "difference", "coupled", "real_poles"]
_NEARLY_REAL = 1e-4  # of the distance to the unit circle


@dataclass(frozen=True)
class Form:
    """With q = `side` z^-1 and d = 1 - q, the bases are:

    direct       (t0 + t1 z^-1 + t2 z^-2) / (1 + p1 z^-1 + p2 z^-2)
    difference   (t0 d^2 + t1 q d + t2 q) / (d^2 + p2 q d + p1 q); or (t0 d + t2 q) / (d + p1 q)
    coupled      the direct numerator, over poles at p1 +- j p2
    real_poles   the direct numerator, over poles at p1 and p2
    """

    basis: Basis = "direct"
    side: int = 1
    is_first_order: bool = False
    gain_word: int | None = None
    """The index of a feedback multiplier that the input passes too, and so scales the section."""

    def numerator(self, t0: Any, t1: Any, t2: Any) -> tuple[Any, Any, Any]:
        if self.basis != "difference":
            return t0, t1, t2
        if self.is_first_order:
            return t0, self.side * (t2 - t0), 0 * t0
        return t0, self.side * (t1 + t2 - 2 * t0), t0 - t1

    def denominator(self, p1: Any, p2: Any) -> tuple[Any, Any]:
        match self.basis:
            case "direct":
                return p1, p2
            case "difference" if self.is_first_order:
                return self.side * (p1 - 1), 0 * p1
            case "difference":
                return self.side * (p1 + p2 - 2), 1 - p2
            case "coupled":
                return -2 * p1, p1 * p1 + p2 * p2
            case "real_poles":
                return -(p1 + p2), p1 * p2

    def row(self, words: Any) -> list[Any]:
        """scipy's [b0, b1, b2, 1, a1, a2]."""
        gain = 1 if self.gain_word is None else words[self.gain_word]
        numerator = [gain * value for value in self.numerator(*words[:3])]
        return [*numerator, words[3], *self.denominator(*words[4:])]

    def exact_row(self, words: Any) -> list[float] | None:
        """None if a coefficient would not fit a float, so that no report could state the filter."""
        if self.basis == "direct":
            return [float(word) for word in words]
        row = self.row([Fraction(float(word)) for word in words])
        floats = [float(value) for value in row]
        return floats if row == [Fraction(value) for value in floats] else None

    def taps_for(self, b0: float, b1: float, b2: float) -> tuple[float, float, float]:
        """The inverse of `numerator`."""
        if self.basis != "difference":
            return b0, b1, b2
        return b0, 0.0 if self.is_first_order else b0 - b2, math.fsum((b0, self.side * b1, b2))

    def feedback_for(self, a1: float, a2: float) -> tuple[float, float]:
        """The inverse of `denominator`."""
        centre, spread = -a1 / 2, a2 - a1 * a1 / 4
        match self.basis:
            case "direct":
                return a1, a2
            case "difference":
                return math.fsum((1, self.side * a1, a2)), 0.0 if self.is_first_order else 1 - a2
            case "coupled":
                return centre, math.sqrt(spread)
            case "real_poles":
                larger = centre + math.copysign(math.sqrt(max(-spread, 0)), centre)
                return larger, a2 / larger if larger else 0.0


DIRECT = Form()


@dataclass(frozen=True)
class Section:
    form: Form
    words: tuple[float, ...]

    @property
    def taps(self) -> tuple[float, ...]:
        return self.words[:3]

    @property
    def feedback(self) -> tuple[float, ...]:
        return self.words[4:]


def end_value(row: Floats) -> float:
    """The denominator at the nearer of z = 1 and z = -1: small for poles close to either."""
    return float(1 - abs(row[4]) + row[5])


def difference_form(row: Floats, *, unit_gain: bool = False) -> Form:
    """With `unit_gain`, the gain at the poles' end of the band is t2 whatever the feedback is."""
    if not row[4:].any():
        return DIRECT
    side = -1 if row[4] > 0 else 1
    passes_end = abs(row[0] + side * row[1] + row[2]) > 1e-12 * np.abs(row[:3]).max()
    gain_word = 4 if unit_gain and passes_end else None
    return Form("difference", side, not (row[2] or row[5]), gain_word)


def normal_form(row: Floats) -> Form:
    if not row[4:].any():
        return DIRECT
    a1, a2 = row[4:]
    is_complex = a2 - a1 * a1 / 4 > (_NEARLY_REAL * (1 - abs(a1) / 2)) ** 2
    return Form("coupled", gain_word=5) if is_complex else Form("real_poles")
