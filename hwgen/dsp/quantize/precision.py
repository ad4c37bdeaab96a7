"""The size of coefficient words, and the search for the shortest that meets a spec."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from hwgen.dsp.check import Check
from hwgen.fixed.quantizers import (
    MAX_COEFFICIENT_BITS,
    binary_point,
    to_digits,
    to_frac_bits,
)
from hwgen.support.errors import SpecError


@dataclass(frozen=True, kw_only=True)
class Precision:
    """What the user fixed. With neither `bits` nor `frac_bits`, the size is searched for."""

    bits: int | None = None
    frac_bits: int | None = None
    max_digits: int | None = None

    @property
    def is_fixed(self) -> bool:
        return self.bits is not None or self.frac_bits is not None

    def frac_bits_for(self, values: Sequence[float]) -> int:
        """The binary point of a fixed precision, for a group of values that share one."""
        if self.frac_bits is None:
            assert self.bits is not None
            return binary_point(values, self.bits)
        bits = self.bits or MAX_COEFFICIENT_BITS
        if any(values) and self.frac_bits > (most := binary_point(values, bits)):
            raise SpecError(
                f"a coefficient of {max(values, key=abs):.6g} does not fit {bits} bits with"
                f" {self.frac_bits} fractional; use at most {most} fractional bits",
                "coefficients.frac_bits",
            )
        return self.frac_bits

    def round_at(self, value: float, frac_bits: int) -> float:
        if self.max_digits is None:
            return to_frac_bits(value, frac_bits)
        return to_digits(value, self.max_digits, frac_bits)

    def round(self, values: Iterable[float]) -> list[float]:
        """The nearest values of a fixed precision, with one binary point."""
        given = [float(value) for value in values]
        frac_bits = self.frac_bits_for(given)
        rounded = [self.round_at(value, frac_bits) for value in given]
        if self.bits is None or self.max_digits is None:
            return rounded
        # With few digits the nearest value can be the power of two just outside the word.
        top = math.ldexp(1, self.bits - 1 - frac_bits)
        below = top / 2 if self.max_digits == 1 else top - math.ldexp(1, -frac_bits)
        return [value if value < top else below for value in rounded]


class Fit(Protocol):
    """A response held against a spec."""

    @property
    def checks(self) -> tuple[Check, ...]: ...

    @property
    def usage(self) -> float:
        """The largest share of any allowance that is used: at most 1 if the spec is met."""

    @property
    def gain(self) -> float: ...


def is_met(fit: Fit) -> bool:
    return all(check.met for check in fit.checks)


class Attempt(Protocol):
    @property
    def fit(self) -> Fit: ...


AttemptT = TypeVar("AttemptT", bound=Attempt)


def shortest(
    precision: Precision, attempt: Callable[[Precision], AttemptT | None], first_bits: int = 2
) -> AttemptT | None:
    """The attempt at a fixed precision; else at the fewest bits that meet the spec.

    `attempt` returns None where there is no usable filter, such as an unstable one. If no size
    meets the spec, the nearest miss is returned.
    """
    if precision.is_fixed:
        return attempt(precision)
    nearest: AttemptT | None = None
    for bits in range(first_bits, MAX_COEFFICIENT_BITS + 1):
        result = attempt(replace(precision, bits=bits))
        if result is None:
            continue
        if is_met(result.fit):
            return result
        if nearest is None or result.fit.usage < 0.99 * nearest.fit.usage:
            nearest = result
    return nearest
