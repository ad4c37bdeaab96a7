"""The golden model against the filter's mathematics."""

import math
from collections.abc import Mapping, Sequence
from decimal import Context, Decimal, localcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from hwgen.dsp.reference import Samples
from hwgen.fixed.arithmetic import Codes, Overflow
from hwgen.fixed.format import Format
from hwgen.model.channels import Interleaver

if TYPE_CHECKING:
    from hwgen.core import Core

SLACK_LSB = 2.0**-10
"""What the reference's own rounding may add. The precision is chosen to suit, not the slack."""
# Decimal arithmetic costs a few tenths of a microsecond for each node and sample.
_DECIMAL_NODE_SAMPLES = 10_000_000
_LEAST_DECIMAL_SAMPLES = 200_000


def given_formats(core: "Core") -> dict[str, Format]:
    """What the reference takes beside the samples."""
    return core.tunings | dict(core.outlet.extras)


def bits_needed(core: "Core") -> float:
    """The floating-point precision that keeps the reference within the slack, with a margin."""
    impulse = np.zeros((min(core.memory, 1 << 20) + 1, *[2] * core.inlet.is_complex))
    impulse[0] = 1.0
    tuning = {
        name: np.full(len(impulse), float(format.max_code * format.lsb))
        for name, format in given_formats(core).items()
    }
    gain = float(np.abs(core.reference.run(impulse, tuning)[0]).sum())
    if not math.isfinite(gain):
        gain = 1.0
    peak = max(gain * float(core.input.full_scale), float(core.output.full_scale))
    # A sum rounds once a term. A pair of poles near z = 1 integrates its rounding twice.
    growth = (core.memory + 1) ** 2 * 16 if core.graph.is_recursive else (core.memory + 1) * 2
    if core.frame:
        # The loop's own gain is known. Each term of each sum rounds once.
        gains, terms = core.compiled.sized.gains, sum(len(n.sources) for n in core.graph.nodes)
        growth = terms * (math.ceil((gains.positive + gains.negative).max()) if gains else 1)
    return math.log2(peak * growth / SLACK_LSB) + core.output.frac_bits


class Accuracy:
    """Runs the reference beside the model, block by block.

    In decimal arithmetic it is too slow for a long run, and stops after a fixed amount of work.
    """

    def __init__(self, core: "Core") -> None:
        self._core = core
        self._wraps = core.spec.data.overflow is Overflow.WRAP
        bits = max(bits_needed(core), core.input.bits)
        if (loadable := core.compiled.loadable) and not loadable.state:
            # In float64 a FIR is exact while its widest sum is, whatever the set.
            bits = max(bits, *core.compiled.circuit.widths)
        self.uses_decimal = bits > 53
        self._context = Context(prec=math.ceil(bits * math.log10(2)) + 20)
        self._needs_held_tuning = bool(core.compiled.sized.held_settings)
        self.reset()
        self.worst_lsb = 0.0
        self.checked = 0
        affordable = max(_DECIMAL_NODE_SAMPLES // len(core.graph.nodes), _LEAST_DECIMAL_SAMPLES)
        self._limit = affordable if self.uses_decimal else math.inf

    @property
    def can_fail(self) -> bool:
        """False if the bound is so wide that any output at all would meet it."""
        codes = 1 << self._core.output.bits
        return bool(self._core.error_bound_lsb < (codes // 2 if self._wraps else codes - 1))

    def reset(self) -> None:
        self._states: dict[int, Any] = {}
        self._turns = Interleaver(self._core.channels)
        self._held: dict[str, int] = {}
        self._was_retuned = False
        self._reference, self._bound = self._core.reference, self._core.error_bound_lsb

    def load(self, codes: Sequence[int]) -> None:
        """A FIR has a bound for any set. A cascade has none after a swap."""
        loadable = self._core.compiled.loadable
        assert loadable
        if loadable.state:
            self._was_retuned = True
        else:
            self._reference = loadable.sets.reference(codes)
            self._bound = loadable.sized.error_bound_lsb

    def _is_covered(self, tuning: Mapping[str, Codes]) -> bool:
        """Some bounds hold only from a reset until the first change of a tuning value."""
        for name, codes in tuning.items() if self._needs_held_tuning else ():
            self._was_retuned |= bool((codes != self._held.setdefault(name, codes[0])).any())
        return not self._was_retuned

    def first_excess(
        self, x: Codes, tuning: Mapping[str, Codes], y: Codes
    ) -> tuple[int, str] | None:
        """The first sample at which the model's output `y` breaks the bound, and by how much."""
        if self.checked >= self._limit or not self._is_covered(tuning):
            return None
        self.checked += len(y)
        core = self._core
        with localcontext(self._context):
            exact = self._exact(x, {**tuning, **core.outlet.extras_in(y)})
            y = core.outlet.data(y)
            if len(exact) != len(y):
                return 0, f"the model gives {len(y)} outputs and the reference {len(exact)}"
            exact, y = exact.ravel(), y.ravel()
            exact = exact * self._power_of_two(core.output.frac_bits)
            if self._wraps:
                span = 1 << core.output.bits
                rest = np.abs(self._numbers(y) - exact) % span
                errors = np.minimum(rest, span - rest).astype(float)
            else:
                exact = np.minimum(np.maximum(exact, core.output.min_code), core.output.max_code)
                errors = np.abs(self._numbers(y) - exact).astype(float)
        errors[np.isnan(errors)] = math.inf
        self.worst_lsb = max(self.worst_lsb, float(errors.max(initial=0)))
        beyond = np.flatnonzero(errors > self._bound + SLACK_LSB)
        if not len(beyond):
            return None
        first = int(beyond[0])
        part = ("in the real part ", "in the imaginary part ")[first % 2] * core.outlet.is_complex
        return first // core.outlet.parts, (
            f"{part}the model gives {y[first]} and the reference {Decimal(exact[first]):.3f}; the "
            f"error of {errors[first]:.4g} LSB exceeds the bound of {self._bound:.4g}"
        )

    def _exact(self, x: Codes, tuning: Mapping[str, Codes]) -> Samples:
        core, outputs, formats = (
            self._core,
            [],
            self._core.graph.side_bands | given_formats(self._core),
        )
        for channel, codes, tuned in self._turns.split(x, tuning):
            values = {n: self._real(tuned[n], each) for n, each in formats.items() if n in tuned}
            state = self._states.get(channel)
            y, self._states[channel] = self._reference.run(
                self._real(core.inlet.data(codes), core.input), values, state
            )
            outputs.append((channel, y))
        return self._turns.merge(outputs, y)

    def _numbers(self, codes: Codes) -> Samples:
        if self.uses_decimal:
            return np.asarray(np.frompyfunc(Decimal, 1, 1)(codes.astype(object)))
        return codes.astype(float)

    def _power_of_two(self, exponent: int) -> Decimal | float:
        power = math.ldexp(1.0, exponent)
        return Decimal(power) if self.uses_decimal else power

    def _real(self, codes: Codes, format: Format) -> Samples:
        values: Samples = self._numbers(codes) * np.array(self._power_of_two(-format.frac_bits))
        return values
