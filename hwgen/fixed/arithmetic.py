"""Rounding and overflow of integer codes: Python integers, or numpy arrays of them."""

from enum import StrEnum
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwgen.fixed.format import Format

Codes = NDArray[Any]
"""Integer codes: int64 where they fit, else Python integers in an object array."""

_Code = TypeVar("_Code", int, Codes)


class Rounding(StrEnum):
    FLOOR = "floor"
    TOWARD_ZERO = "toward_zero"
    HALF_UP = "half_up"
    HALF_AWAY = "half_away"
    HALF_EVEN = "half_even"

    @property
    def is_nearest(self) -> bool:
        return self not in (Rounding.FLOOR, Rounding.TOWARD_ZERO)


class Overflow(StrEnum):
    SATURATE = "saturate"
    WRAP = "wrap"


def drop_bits(code: _Code, count: int, mode: Rounding) -> _Code:
    """Round `code / 2**count` to an integer. An int64 array needs `count` below 63."""
    if count <= 0:
        return code
    kept = code >> count
    if mode is Rounding.FLOOR:
        return kept
    rest, half = code & ((1 << count) - 1), 1 << (count - 1)
    up: Any
    if mode is Rounding.TOWARD_ZERO:
        up = (code < 0) & (rest != 0)
    elif mode is Rounding.HALF_UP:
        up = rest >= half
    elif mode is Rounding.HALF_AWAY:
        up = (rest > half) | ((rest == half) & (code >= 0))
    else:
        up = (rest > half) | ((rest == half) & (kept & 1 == 1))
    result: _Code = kept + up
    return result


def fit(code: _Code, format: Format, mode: Overflow) -> _Code:
    """Bring `code` into the range of `format`. An int64 array needs a format below 63 bits."""
    if mode is Overflow.WRAP:
        format = format.whole
    low, high = format.min_code, format.max_code
    if mode is Overflow.WRAP:
        wrapped: _Code = ((code - low) & (high - low)) + low
        return wrapped
    if isinstance(code, int):
        return min(max(code, low), high)
    clipped: Codes = np.minimum(np.maximum(code, low), high)
    return clipped


def to_code(value: Fraction | float, frac_bits: int, mode: Rounding = Rounding.HALF_EVEN) -> int:
    """The code of a float or a dyadic fraction, rounded once and with no limit on its size."""
    numerator, denominator = value.as_integer_ratio()
    assert denominator.bit_count() == 1
    extra = denominator.bit_length() - 1 - frac_bits
    return drop_bits(numerator, extra, mode) if extra > 0 else numerator << -extra


def code_dtype(format: Format) -> type:
    return np.int64 if format.whole.max_code < 1 << 63 else object


def quantize_signal(values: ArrayLike, format: Format) -> tuple[Codes, int]:
    """The nearest codes of real samples, saturated, and how many samples were clipped."""
    real = np.asarray(values, dtype=float)
    if not np.isfinite(real).all():
        raise ValueError("the signal holds NaN or infinity; remove those samples")
    beyond = 2 * float(format.full_scale)
    nearest = np.rint(np.ldexp(np.clip(real, -beyond, beyond), format.frac_bits))
    codes = nearest.astype(np.int64) if format.bits < 62 else np.frompyfunc(int, 1, 1)(nearest)
    fitted = fit(codes, format, Overflow.SATURATE)
    return fitted.astype(code_dtype(format)), int(np.count_nonzero(fitted != codes))


def checked_codes(values: ArrayLike, format: Format, what: str) -> Codes:
    """`values` as codes of `format`. Anything else is refused, never rounded or wrapped."""
    codes = np.asarray(values)
    if codes.dtype.kind not in "iu" and codes.size:
        # numpy turns a list that mixes small and very large integers into floats.
        codes = np.asarray(values, dtype=object)
        for value in codes.flat:
            if not isinstance(value, int | np.integer) and not (
                isinstance(value, float) and value.is_integer()
            ):
                raise TypeError(
                    f"{what} must be integer codes, got {value!r};"
                    f" multiply by 2**{format.frac_bits} and round"
                )
        codes = np.array([int(value) for value in codes.flat], object).reshape(codes.shape)
    for code in (int(codes.min()), int(codes.max())) if codes.size else ():
        if not format.min_code <= code <= format.max_code:
            raise ValueError(
                f"{what} holds the code {code}, but {format.bits} bits hold only"
                f" {format.min_code} to {format.max_code}; scale or clip it"
            )
    return codes.astype(code_dtype(format), copy=False)


def random_codes(random: np.random.Generator, format: Format, count: int) -> Codes:
    """Codes spread evenly over the whole of a format of any width."""
    if format.limits == (-1, 1):
        return 2 * random.integers(0, 2, count) - 1  # One bit is never 0.
    if code_dtype(format) is np.int64:
        return random.integers(format.min_code, format.max_code, count, endpoint=True)
    codes: Codes = np.zeros(count, object)
    for _ in range(0, format.bits, 32):
        codes = (codes << 32) + random.integers(0, 1 << 32, count).astype(object)
    return fit(codes, format, Overflow.WRAP)
