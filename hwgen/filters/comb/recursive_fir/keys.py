"""The `[design]` keys of the `recursive_fir` kind."""

import cmath
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from hwgen.filters.comb.recursive_fir.design import Average, Exponentials
from hwgen.spec.fields import Edges, Frequency, Integer, Number, Positive, Table
from hwgen.support.errors import SpecError

MAX_LENGTH = 8192
"""Of all the delay lines of one filter together."""
MAX_TERMS = 8
MAX_PERIOD = 1024
_TIME = re.compile(r"(\d+\.?\d*|\.\d+) ?(|m|u|µ|n)s")
_PER_SECOND = {"": 1, "m": 1e3, "u": 1e6, "µ": 1e6, "n": 1e9}
_LARGEST = 1e100


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not (match := _TIME.fullmatch(value.strip())):
        raise ValueError(f'expected a time such as 0.051 or "51 ms", got {value!r:.60}')
    return float(match[1]) / _PER_SECOND[match[2]]


def _parts(value: Any) -> Any:
    if isinstance(value, complex):
        return value.real, value.imag
    parts = value if isinstance(value, list | tuple) else [value, 0.0]
    if len(parts) != 2 or isinstance(value, str):
        raise ValueError(f"expected a number or [real, imaginary], got {value!r:.60}")
    return parts


def _with_keys(given: Any, keys: set[str], example: str) -> Any:
    if not isinstance(given, Mapping) or not keys <= given.keys():
        raise ValueError(f"each needs {' and '.join(sorted(keys))}, as in {example}")
    return given


_Bounded = Annotated[Number, Field(ge=-_LARGEST, le=_LARGEST)]
_Complex = Annotated[tuple[_Bounded, _Bounded], BeforeValidator(_parts)]


class TermKeys(Table):
    G: _Complex
    q: _Complex
    phase: _Bounded = 0.0

    @model_validator(mode="before")
    @classmethod
    def _is_whole(cls, given: Any) -> Any:
        return _with_keys(given, {"G", "q"}, "{ G = 80, q = [-23, 62] }")


class StopbandKeys(Table):
    band: Annotated[Edges, Field(min_length=1, max_length=2)]
    max_gain: Annotated[Number, Field(ge=1e-12, lt=1)]

    @model_validator(mode="before")
    @classmethod
    def _is_whole(cls, given: Any) -> Any:
        return _with_keys(given, {"band", "max_gain"}, "{ band = 100, max_gain = 1e-3 }")


class RecursiveFirKeys(Table):
    length: Annotated[Integer, Field(ge=2, le=MAX_LENGTH)] | None = None
    duration: Annotated[Positive | None, BeforeValidator(_seconds)] = None
    order: Annotated[Integer, Field(ge=1, le=6)] = 1
    terms: Annotated[tuple[TermKeys, ...], Field(min_length=1, max_length=MAX_TERMS)] | None = None
    cosines: Annotated[tuple[_Bounded, ...], Field(min_length=2, max_length=MAX_TERMS)] | None = (
        None
    )
    gain: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = None
    passband: Frequency | None = None
    passband_deviation: Annotated[Number, Field(ge=1e-9, lt=1)] | None = None
    stopbands: Annotated[tuple[StopbandKeys, ...], Field(max_length=32)] = ()
    max_tail_lsb: Positive = 1.0
    mixer: Frequency | None = None
    mixer_bits: Annotated[Integer, Field(ge=3, le=32)] | None = None

    def check(self) -> None:
        for first, second in (("length", "duration"), ("terms", "cosines")):
            if len(self.given(first, second)) > 1:
                raise SpecError(f"cannot stand beside {first}; remove one", f"design.{second}")
        is_average = not self.terms and not self.cosines
        for key, has_effect, needs in (
            ("order", is_average, "beside terms or cosines"),
            ("max_tail_lsb", not is_average, "on a moving average, which has no tail"),
            ("passband_deviation", self.passband, "without passband"),
            ("mixer_bits", self.mixer, "without mixer"),
        ):
            if self.given(key) and not has_effect:
                raise SpecError(f"has no effect {needs}; remove it", f"design.{key}")
        for each in self.stopbands:
            if each.band[0] > each.band[-1]:
                raise SpecError("a band's lower edge comes first; swap them", "design.stopbands")

    @property
    def length_key(self) -> str:
        return "design.duration" if self.duration else "design.length"

    def samples(self, rate: float | None) -> int:
        key, length = self.length_key, self.length
        if self.duration:
            if rate is None:
                raise SpecError("needs sample_rate; set that, or give length in samples", key)
            length = round(exact := min(self.duration * rate, 1e18))
            if length < 2:
                raise SpecError(f"is under 2 samples; use at least {2 / rate:.9g}", key)
            if abs(exact - length) > 1e-6 * length:
                raise SpecError(
                    f"is {exact:.7g} samples, and must be a whole number of them;"
                    f" use length = {length} in its place",
                    key,
                )
        if length is None:
            raise SpecError('missing; give it in samples, or a duration such as "20 ms"', key)
        if length * self.order > MAX_LENGTH:
            raise SpecError(
                f"may be at most {MAX_LENGTH // self.order:,} samples, got {length:,};"
                ' lower the rate first with kind = "cic"',
                key,
            )
        return length

    def ideal(self, rate: float | None) -> Average | Exponentials:
        length = self.samples(rate)
        if self.cosines:
            if len(self.cosines) > (length + 1) // 2:
                raise SpecError(
                    f"{len(self.cosines)} of them need {2 * len(self.cosines) - 1} samples or more;"
                    " use fewer, or a longer window",
                    "design.cosines",
                )
            weights = np.array(self.cosines, complex)
            exponents = 2j * np.pi * np.arange(len(weights)) / length
        elif self.terms:
            period = 1 / (rate or 1)
            weights = period * np.array(
                [complex(*t.G) * cmath.rect(1, t.phase) for t in self.terms]
            )
            exponents = period * np.array([complex(*term.q) for term in self.terms])
            _refuse_exponents(exponents, rate)
        else:
            return Average(length, self.order, (self.gain or 1) / length**self.order)
        kept = weights != 0
        window = Exponentials(length, weights[kept], np.exp(exponents[kept]))
        total, size = window.taps.sum(), abs(window.taps).sum()
        if size <= 1e-9 * abs(weights).sum():
            raise SpecError("every tap is zero; check the values", self.terms_key)
        if self.gain or self.cosines:
            if abs(total) < 1e-6 * size:
                cure = "remove it" if self.terms else "give the window as terms"
                key = "design.gain" if self.terms else self.terms_key
                raise SpecError(f"the gain at zero is 0, so it cannot be scaled; {cure}", key)
            window = Exponentials(length, window.weights * (self.gain or 1) / total, window.poles)
        elif not 1e-9 < size < 1e9:
            raise SpecError(f"the taps' sizes add up to {size:.3g}; scale G", self.terms_key)
        is_flat = (window.poles == 1).all()
        return Average(length, 1, float(window.taps[0])) if is_flat else window

    @property
    def terms_key(self) -> str:
        return "design.cosines" if self.cosines else "design.terms"

    def cycles(self, rate: float | None) -> Fraction | None:
        """Of the mixer, in one sample."""
        if self.mixer is None:
            return None
        cycles = Fraction(self.mixer / 2).limit_denominator(MAX_PERIOD)
        if not math.isclose(cycles, self.mixer / 2, rel_tol=1e-9):
            near = min(max(float(cycles), 1 / MAX_PERIOD), 0.5 - 1 / MAX_PERIOD)
            cure = f"{near * (rate or 2):.12g}"
            if rate:
                steps = min(max(round(2 / self.mixer), 3), MAX_PERIOD)
                cure += f", or a sample_rate of {steps * self.mixer * rate / 2:.12g}"
            raise SpecError(
                f"its table must repeat within {MAX_PERIOD} samples; use {cure}", "design.mixer"
            )
        return cycles


def _refuse_exponents(exponents: Any, rate: float | None) -> None:
    unit = "second" if rate else "sample"
    for number, exponent in enumerate(exponents, start=1):
        if exponent.real > 0:
            raise SpecError(
                f"term {number} grows, and so would its rounding errors; make the real part of its"
                ' q negative, or give the taps with kind = "fir"',
                "design.terms",
            )
        if abs(exponent.imag) > math.pi * (1 + 1e-9):
            cure = "raise" if rate else "set"
            raise SpecError(
                f"term {number} is above Nyquist, {math.pi * (rate or 1):.6g} radians a {unit};"
                f" lower its q, or {cure} sample_rate",
                "design.terms",
            )
