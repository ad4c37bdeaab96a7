"""The error of a core's output against floating point, and the samples that overflowed."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from hwgen.dsp.reference import Reference, Samples
from hwgen.fixed.arithmetic import Codes, Overflow, random_codes
from hwgen.verify.check.exact import (
    DECIMAL_NODE_SAMPLES,
    Exact,
    bits_needed,
    digits_for,
    given_formats,
)

if TYPE_CHECKING:
    from hwgen.core import Core

_FLOAT_NOISE_LSB = 2.0**-8


class ErrorFigures(TypedDict):
    """Decibels are None where the error or the signal is exactly 0."""

    samples: int
    max_lsb: float
    rms_lsb: float
    max_dbfs: float | None
    rms_dbfs: float | None
    snr_db: float | None


def ideal_reference(core: "Core") -> Reference | None:
    """The design before its coefficients were quantized."""
    if not core.frame and (core.tunings or not core.graph.is_plain):
        return None
    return core.compiled.realisation.ideal.as_reference()


def decimal_digits(core: "Core") -> int | None:
    """None if float64 will do. The proved need is far too high for narrow filters, so try it."""
    digits = digits_for(max(bits_needed(core), core.input.bits))
    if digits is None:
        return None
    count = min(max(DECIMAL_NODE_SAMPLES // 10 // len(core.graph.nodes), 256), 16384)
    random = np.random.default_rng(0)
    # Noise on a large offset, so that a low-pass is loaded too.
    x = core.inlet.spread(random_codes(random, core.input, count) // 2 + core.input.max_code // 2)
    tuning = {name: random_codes(random, each, count) for name, each in given_formats(core).items()}
    rough, fine = (Exact(core, core.reference, each)(0, x, tuning) for each in (None, digits))
    pairs = zip(rough.ravel().tolist(), fine.ravel().tolist(), strict=True)
    noise = max((abs(Decimal(a) - b) for a, b in pairs), default=Decimal(1))
    return None if noise < _FLOAT_NOISE_LSB and core.output.bits < 46 else digits


class Meter:
    """The reference is clipped or wrapped as the output is, and such samples are counted.

    With `digits`, the error is measured in decimal arithmetic, on as much as can be afforded.
    """

    def __init__(
        self, core: "Core", reference: Reference, digits: int | None, channels: int
    ) -> None:
        self._port, self._wraps = core.output, core.spec.data.overflow is Overflow.WRAP
        self._packing = core.outlet
        self._can_overflow = core.report["guarantees"]["output_overflow"] != "never"
        self._rough = Exact(core, reference)
        self._fine = Exact(core, reference, digits) if digits else None
        affordable = max(DECIMAL_NODE_SAMPLES // len(core.graph.nodes) // channels, 1)
        self._left = [affordable] * channels
        self.overflows = self._samples = 0
        self._worst = self._error_energy = self._energy = 0.0

    def add(self, channel: int, x: Codes, tuning: Mapping[str, Codes], y: Codes) -> None:
        """`y` is what the model gives for this block, which need not be as long as `x`."""
        tuning, y = {**tuning, **self._packing.extras_in(y)}, self._packing.data(y)
        exact = self._rough(channel, x, tuning)
        if self._can_overflow:
            self.overflows += self._count_overflows(exact, y)
        if self._fine is None:
            self._note(self._rough.errors(exact, y), y)
        elif count := min(self._left[channel], len(x)):
            self._left[channel] -= count
            start = {name: codes[:count] for name, codes in tuning.items()}
            exact = self._fine(channel, x[:count], start)
            y = y[: len(exact)]
            self._note(self._fine.errors(exact, y), y)

    def _count_overflows(self, exact: Samples, y: Codes) -> int:
        low, high = self._port.min_code, self._port.max_code
        if self._wraps:
            return int(np.count_nonzero(np.abs(y.astype(float) - exact) > (high - low) / 2))
        above, below = (y == high) & (exact >= high + 0.5), (y == low) & (exact < low - 0.5)
        return int(np.count_nonzero(above | below))

    def _note(self, errors: Samples, y: Codes) -> None:
        self._samples += len(y)
        self._worst = max(self._worst, float(errors.max(initial=0)))
        self._error_energy += float(np.square(errors).sum())
        self._energy += float(np.square(y.astype(float)).sum())

    @property
    def figures(self) -> ErrorFigures:
        rms = math.sqrt(self._error_energy / max(self._samples * self._packing.parts, 1))
        full_scale = self._port.whole.max_code + 1
        return {
            "samples": self._samples,
            "max_lsb": self._worst,
            "rms_lsb": rms,
            "max_dbfs": _decibels(self._worst, full_scale),
            "rms_dbfs": _decibels(rms, full_scale),
            "snr_db": _decibels(math.sqrt(self._energy), math.sqrt(self._error_energy)),
        }


def _decibels(amplitude: float, unit: float) -> float | None:
    return 20 * math.log10(amplitude / unit) if amplitude and unit else None
