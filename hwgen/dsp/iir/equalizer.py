"""Equalizer sections, from the formulas of Robert Bristow-Johnson's Audio EQ Cookbook.

Frequencies are fractions of Nyquist.
"""

import math
from typing import Literal

import numpy as np

from hwgen.dsp.response import Floats

Shape = Literal[
    "peaking",
    "low_shelf",
    "high_shelf",
    "notch",
    "allpass",
    "lowpass",
    "highpass",
    "bandpass",
    "first_order_lowpass",
    "first_order_highpass",
]
FIRST_ORDER = ("first_order_lowpass", "first_order_highpass")
SHELVES = ("low_shelf", "high_shelf")
SHAPES_WITH_GAIN = ("peaking", *SHELVES)
BUTTERWORTH_Q = math.sqrt(0.5)


def section(shape: Shape, frequency: float, q: float, gain_db: float = 0.0) -> Floats:
    """A row of `sos`. A shelf has half of its gain, in dB, at `frequency`."""
    angle = math.pi * frequency
    cosine, alpha = math.cos(angle), math.sin(angle) / (2 * q)
    root = 10 ** (gain_db / 40)
    a = [1 + alpha, -2 * cosine, 1 - alpha]
    match shape:
        case "peaking":
            b = [1 + alpha * root, -2 * cosine, 1 - alpha * root]
            a = [1 + alpha / root, -2 * cosine, 1 - alpha / root]
        case "low_shelf" | "high_shelf":
            side = 1 if shape == "low_shelf" else -1
            b = [root * value for value in _shelf(root, side, cosine, alpha)]
            a = [root * value for value in _shelf(1 / root, side, cosine, alpha)]
        case "notch":
            b = [1, -2 * cosine, 1]
        case "allpass":
            b = a[::-1]
        case "lowpass":
            b = [math.sin(angle / 2) ** 2 * weight for weight in (1, 2, 1)]
        case "highpass":
            b = [math.cos(angle / 2) ** 2 * weight for weight in (1, -2, 1)]
        case "bandpass":
            b = [alpha, 0, -alpha]
        case "first_order_lowpass" | "first_order_highpass":
            # The bilinear transform of one pole, 3 dB down at `frequency`.
            warped = math.tan(angle / 2)
            b = [warped, warped, 0] if shape == "first_order_lowpass" else [1, -1, 0]
            a = [warped + 1, warped - 1, 0]
    return np.array([value / a[0] for value in (*b, *a)])


def _shelf(root: float, side: int, cosine: float, alpha: float) -> list[float]:
    """A shelf's numerator; with 1 / `root`, its denominator. Both lack a factor of `root`."""
    outer, damping = root + 1 - (root - 1) * side * cosine, 2 * math.sqrt(root) * alpha
    return [outer + damping, 2 * (side * (root - 1) - (root + 1) * cosine), outer - damping]


def q_of_bandwidth(octaves: float, frequency: float) -> float:
    """The factor of angle / sin(angle) makes up for the bilinear transform's warping."""
    angle = math.pi * frequency
    return 1 / (2 * math.sinh(min(math.log(2) / 2 * octaves * angle / math.sin(angle), 100)))


def q_of_slope(slope: float, gain_db: float) -> float:
    """A slope of 1 is the steepest with no overshoot. It must be below `steepest_slope`."""
    return 1 / math.sqrt(_spread(gain_db) * (1 / slope - 1) + 2)


def slope_of_q(q: float, gain_db: float) -> float:
    return 1 / ((1 / q**2 - 2) / _spread(gain_db) + 1)


def steepest_slope(gain_db: float) -> float:
    """The slope at which a shelf's poles reach the unit circle."""
    excess = 1 - 2 / _spread(gain_db)
    return 1 / excess if excess > 0 else math.inf


def _spread(gain_db: float) -> float:
    return 2 * math.cosh(gain_db / 40 * math.log(10))
