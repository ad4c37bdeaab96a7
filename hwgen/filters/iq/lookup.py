"""A coefficient as a function of a tuning code: a table, with straight lines between entries."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.fixed.arithmetic import Codes

MOST_INDEX_BITS = 10
# The squares of two codes must add up within int64.
MOST_FRAC_BITS = 30
Rounder = Callable[[float, int], float]


@dataclass(frozen=True, eq=False)
class Lookup:
    """The top bits of a code pick a line, and its `low_bits` a place on it. One line of no length
    is a constant."""

    starts: Codes
    rises: Codes
    low_bits: int
    frac_bits: int

    @classmethod
    def through(cls, wanted: Floats, index_bits: int, frac_bits: int) -> "Lookup":
        """`wanted` has a value for each code. Each line joins the first and last of its own."""
        lines = np.ldexp(wanted, frac_bits).reshape(1 << index_bits, -1)
        length, starts = lines.shape[1], np.rint(lines[:, 0])
        rises = np.rint((lines[:, -1] - starts) * length / max(length - 1, 1)) * (length > 1)
        low_bits = length.bit_length() - 1
        return cls(starts.astype(np.int64), rises.astype(np.int64), low_bits, frac_bits)

    @cached_property
    def codes(self) -> Codes:
        """For each tuning code."""
        places = np.arange(1 << self.low_bits)
        return np.ravel(self.starts[:, None] + (self.rises[:, None] * places >> self.low_bits))

    @cached_property
    def values(self) -> Floats:
        return np.asarray(self.codes * 2.0**-self.frac_bits, float)

    @property
    def is_fixed(self) -> bool:
        return len(self.codes) == 1


def index_bits_for(wanted: Floats, tolerance: Floats | float) -> int:
    """The fewest with which the lines themselves stay within `tolerance`, up to the limit."""
    bits = len(wanted).bit_length() - 1
    for index_bits in range(min(bits, MOST_INDEX_BITS)):
        lines = wanted.reshape(1 << index_bits, -1)
        straight = np.linspace(lines[:, 0], lines[:, -1], lines.shape[1], axis=1)
        # Lines of two codes take as many words as a plain table.
        if index_bits < bits - 1 and (np.abs(straight - lines).ravel() <= tolerance).all():
            return index_bits
    return min(bits, MOST_INDEX_BITS)


def frac_bits_for(tolerance: float) -> int:
    return min(max(math.ceil(-math.log2(tolerance)), 0), MOST_FRAC_BITS)


@dataclass(frozen=True, eq=False)
class Phasor:
    """A cosine and a sine. At no code is their modulus above 1, which is checked exactly."""

    cosine: Lookup
    sine: Lookup

    @classmethod
    def at(
        cls, frequencies: Floats, index_bits: int, frac_bits: int, rounder: Rounder | None = None
    ) -> "Phasor":
        """`frequencies` has a fraction of Nyquist for each code. `rounder` is for a constant."""
        shrink = 0.0
        while True:
            parts = [wave(np.pi * frequencies) * (1 - shrink) for wave in (np.cos, np.sin)]
            if rounder and len(frequencies) == 1:
                parts = [np.array([rounder(float(part[0]), frac_bits)]) for part in parts]
            cosine, sine = (Lookup.through(part, index_bits, frac_bits) for part in parts)
            if (cosine.codes**2 + sine.codes**2).max() <= 1 << 2 * frac_bits:
                return cls(cosine, sine)
            shrink = min(1.125 * shrink + 2.0 ** -(frac_bits + 2), 1)

    @classmethod
    def within(
        cls, frequencies: Floats, tolerance: float, rounder: Rounder | None = None
    ) -> "Phasor":
        """Its distance from the true one is about `tolerance` at most."""
        index_bits = phasor_index_bits(frequencies, tolerance / 2)
        return cls.at(frequencies, index_bits, frac_bits_for(tolerance / 4), rounder)

    @cached_property
    def values(self) -> Any:
        return self.cosine.values + 1j * self.sine.values


def phasor_index_bits(frequencies: Floats, tolerance: float) -> int:
    return max(index_bits_for(wave(np.pi * frequencies), tolerance) for wave in (np.cos, np.sin))
