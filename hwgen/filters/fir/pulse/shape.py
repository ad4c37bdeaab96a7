"""The textbook pulses, and the inter-symbol interference (ISI) of taps that stand for one."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.linear_phase import mirrored
from hwgen.dsp.response import Band, Floats, decibels

PulseName = Literal["raised_cosine", "root_raised_cosine", "gaussian"]


@dataclass(frozen=True, kw_only=True)
class Pulse:
    """A Gaussian pulse has `bt`, and the others have `rolloff`."""

    name: PulseName
    samples_per_symbol: int
    rolloff: float = 0.0
    bt: float = 0.0

    @property
    def is_root(self) -> bool:
        return self.name == "root_raised_cosine"

    @property
    def has_zero_crossings(self) -> bool:
        return self.name == "raised_cosine"

    @property
    def stopband(self) -> Band:
        return (1 + self.rolloff) / self.samples_per_symbol, 1.0

    def formula(self, length: int) -> Floats:
        """Return the middle `length` samples of the pulse, scaled to add up to 1."""
        t = np.abs(np.arange(length) - (length - 1) / 2) / self.samples_per_symbol
        if self.name == "gaussian":
            taps = np.exp(-2 * (np.pi * self.bt) ** 2 * (t**2 - t.min() ** 2) / math.log(2))
        elif self.is_root:
            taps = _root_raised_cosine(t, self.rolloff)
        else:
            taps = np.where(self.is_free(length), _raised_cosine(t, self.rolloff), 0.0)
        return mirrored(taps / taps.sum())

    def is_free(self, length: int) -> NDArray[np.bool_]:
        """Return true for each tap but a raised cosine's zero crossings."""
        if not self.has_zero_crossings:
            return np.ones(length, dtype=bool)
        offsets = np.arange(length) - length // 2
        return np.asarray((offsets == 0) | (offsets % self.samples_per_symbol != 0))

    def spectrum(self, frequencies: Floats) -> Floats:
        """Return the amplitude of a raised cosine, or of its root, that is not truncated."""
        across = (frequencies * self.samples_per_symbol - 1) / max(self.rolloff, 1e-12)
        root = np.cos(np.pi / 4 * (1 + np.clip(across, -1, 1)))
        return np.asarray(root if self.is_root else root**2)

    def received(self, taps: Floats) -> Floats:
        """Return what a receiver samples: the pulse itself, or for a root the matched pair."""
        return np.convolve(taps, taps[::-1]) if self.is_root else taps


def isi_db(received: Floats, samples_per_symbol: int) -> float:
    """Return how far the largest symbol-spaced side tap lies below the main, middle one."""
    middle = len(received) // 2
    spaced = np.abs(received[middle % samples_per_symbol :: samples_per_symbol])
    side = np.delete(spaced, middle // samples_per_symbol).max(initial=0)
    return -decibels(side / max(abs(received[middle]), 1e-300))


def peak_gain(taps: Floats, interpolate: int) -> float:
    """Return the largest output that inputs between -1 and 1 can cause."""
    return float(np.bincount(np.arange(len(taps)) % interpolate, np.abs(taps)).max())


# The usual quotients are 0/0 at t = 0 and at t = 1/(2a) or 1/(4a), and lose digits near there.
# These sums of sincs are the same functions, integrated piece by piece, and divide by nothing.


def _raised_cosine(t: Floats, a: float) -> Floats:
    return np.asarray(np.sinc(t) * np.pi / 4 * (np.sinc(a * t + 0.5) + np.sinc(a * t - 0.5)))


def _root_raised_cosine(t: Floats, a: float) -> Floats:
    skirts = sum(np.sinc(a * t + side) * np.cos(np.pi * (t + side)) for side in (0.25, -0.25))
    return np.asarray((1 - a) * np.sinc((1 - a) * t) + a * skirts)
