"""Sections from a user's own coefficients: rows of `sos`, or the polynomials `b` and `a`."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np

from hwgen.dsp.iir.roots import exact_value, precise_roots
from hwgen.dsp.iir.sections import (
    MAX_ORDER,
    arrange,
    log2_magnitude,
    order_of,
    pair,
    phase,
    quadratics,
)
from hwgen.dsp.iir.stability import INTEGRATOR_CURE, has_margin, is_stable
from hwgen.dsp.response import Floats, grid_for_sos, sos_magnitude
from hwgen.support.errors import SpecError
from hwgen.support.progress import say

_NEGLIGIBLE = 1e-60  # beside the largest coefficient of a polynomial
_MOST_LOG2_GAIN = 40
_CHECKED_POINTS = 400
_RELATIVE_ERROR = 1e-6
_ERROR_BESIDE_PEAK = 1e-9


class Arranged(tuple[tuple[float, ...], ...]):
    """Rows that are paired, ordered and scaled already, and stay so."""


def from_sos(rows: Sequence[Sequence[float]]) -> Floats:
    """Numerators and denominators keep their values, but for a0 and powers of two."""
    key = "design.sos"
    if len(rows) > MAX_ORDER:
        raise _too_long(f"there are {len(rows)} sections", key)
    normalised = []
    for number, row in enumerate(rows, start=1):
        b, a = _normalise(row[:3], row[3:], f"section {number}", key, key)
        if not has_margin(a[1], a[2]):
            raise _unstable(f"section {number}", a, key)
        normalised.append([*b, *a])
    sos = np.array(normalised)
    if (order := order_of(sos)) > MAX_ORDER:
        raise _too_long(f"the order is {order}", key)
    refuse_absurd_gain(sos, key)
    if isinstance(rows, Arranged):
        return sos
    return arrange([sos, pair(list(sos[:, :3]), list(sos[:, 3:]))])


def from_polynomials(numerator: Sequence[float], denominator: Sequence[float]) -> Floats:
    """Both are in powers of z^-1, as for `scipy.signal.lfilter`."""
    b, a = _normalise(numerator, denominator, "the filter", "design.b", "design.a")
    b, a = np.trim_zeros(b, "b"), np.trim_zeros(a, "b")
    if (order := max(len(b), len(a)) - 1) > MAX_ORDER:
        raise _too_long(f"the order is {order}", "design.b" if len(b) > len(a) else "design.a")
    say("factoring the filter into sections")
    # The given values, since even dividing by a0 moves the poles of a narrow filter.
    exact_b = [Fraction(v if kept else 0) for v, kept in zip(numerator, b, strict=False)]
    exact_a = [Fraction(v if kept else 0) for v, kept in zip(denominator, a, strict=False)]
    denominators = [a] if len(a) <= 3 else _monic_factors(exact_a, 0)
    denominators = [np.pad(factor, (0, 3 - len(factor))) for factor in denominators]
    if not all(has_margin(a1, a2) for _, a1, a2 in denominators):
        raise _unstable("the filter", a, "design.a")
    # Zeros that rounding has scattered from z = 1 or -1 go back there, if the response allows it.
    for tolerance in (1e-13, 0):
        sos = pair(_numerators(b, exact_b, tolerance), denominators)
        refuse_absurd_gain(sos, "design.b")
        if has_response(sos, exact_b, exact_a):
            return arrange([sos])
    raise SpecError(
        "b and a cannot be factored into sections accurately; give the filter as sos"
        ' (output="sos" in scipy)',
        "design.b",
    )


def factored(b: Sequence[Fraction], a: Sequence[Fraction]) -> Floats:
    """Exact polynomials in z^-1, with a0 = 1, as sections in no particular order or scale.
    `has_response` checks them."""
    b, a = (values[: 1 + max(k for k, v in enumerate(values) if v)] for values in (b, a))
    short = np.pad(np.array(a[:3], dtype=float), (0, max(3 - len(a), 0)))
    denominators = [short] if len(a) <= 3 else _monic_factors(list(a), 0)
    return pair(_numerators(np.array(b, dtype=float), list(b), 0), denominators)


def _normalise(
    numerator: Sequence[float], denominator: Sequence[float], subject: str, b_key: str, a_key: str
) -> tuple[Floats, Floats]:
    if not any(numerator):
        raise SpecError(f"{subject} has a numerator of zeros, so no output; check it", b_key)
    if not denominator[0]:
        raise SpecError(f"{subject} has a0 = 0; a0 weights the output, and is usually 1", a_key)
    with np.errstate(all="ignore"):
        b, a = np.divide(numerator, denominator[0]), np.divide(denominator, denominator[0])
    if not 1e-290 < np.abs(b).max() < 1e290 or np.abs(a).max() > 1e30:
        raise SpecError(f"{subject} has coefficients far out of scale with a0; check them", a_key)
    for values in (b, a):
        values[np.abs(values) < _NEGLIGIBLE * np.abs(values).max()] = 0
    return b, a


def _numerators(b: Floats, exact: list[Fraction], tolerance: float) -> list[Floats]:
    """Leading zeros are a delay, which has no finite root and so is kept apart."""
    delay = int(np.flatnonzero(b)[0])
    if len(b) - delay <= 3:
        factors = [np.pad(b[delay:], (0, 3 + delay - len(b)))]
    else:
        factors = _monic_factors(exact[delay:], tolerance)
        factors[0] = factors[0] * b[delay]
    while delay and not factors[-1][2]:
        factors[-1], delay = np.roll(factors[-1], 1), delay - 1
    delays = [[0.0, 0.0, 1.0]] * (delay // 2) + [[0.0, 1.0, 0.0]] * (delay % 2)
    return factors + [np.array(factor) for factor in delays]


def _monic_factors(coefficients: list[Fraction], tolerance: float) -> list[Floats]:
    """A root at 1 or -1 is divided out while the remainder is within `tolerance` of nothing."""
    rest = [value / coefficients[0] for value in coefficients]
    roots: list[complex] = []
    for root in (1, -1):
        sizes = [abs(value) for value in rest]
        while len(rest) > 1:
            quotient = [rest[0]]
            for value in rest[1:]:
                quotient.append(value + root * quotient[-1])
            sizes = list(accumulate(sizes))
            if abs(quotient.pop()) > tolerance * sizes.pop():
                break
            rest = quotient
            roots.append(root)
    factors = np.array(quadratics(roots + precise_roots(rest)))
    short = np.round(factors * 2**12) / 2**12
    return list(np.where(np.abs(factors - short) < 1e-14, short, factors))


def has_response(sos: Floats, b: list[Fraction], a: list[Fraction]) -> bool:
    """Whether the sections have the magnitude and the phase of b / a."""
    grid = grid_for_sos(sos)
    resonances = [abs(np.angle(p)) / np.pi for row in sos for p in np.roots(row[3:])]
    grid = np.concatenate([grid[:: 1 + len(grid) // _CHECKED_POINTS], resonances, [1.0]])
    b, a = ([value / a[0] for value in reversed(values)] for values in (b, a))
    wanted = np.array([exact_value(b, z) / exact_value(a, z) for z in np.exp(-1j * np.pi * grid)])
    error = np.abs(sos_magnitude(sos, grid) * np.exp(1j * phase(sos, grid)) - wanted)
    size = np.abs(wanted)
    return bool(np.all(error <= _RELATIVE_ERROR * size + _ERROR_BESIDE_PEAK * size.max()))


def refuse_absurd_gain(
    sos: Floats, key: str, cure: str = "scale the numerator, as a gain factor may be missing"
) -> None:
    grid = grid_for_sos(sos)
    gains = [log2_magnitude(row[:3], grid) - log2_magnitude(row[3:], grid) for row in sos]
    if abs(peak := np.sum(gains, axis=0).max()) > _MOST_LOG2_GAIN:
        raise SpecError(
            f"the peak gain is {20 * np.log10(2) * peak:.0f} dB, beyond the limit of 240 dB either"
            f" way; {cure}",
            key,
        )


def _too_long(problem: str, key: str) -> SpecError:
    return SpecError(f"{problem}, above the limit of {MAX_ORDER}; split it into two cores", key)


def _stabilised(a: Floats) -> str:
    """A pole mirrored in the unit circle gives the same magnitude, but for a constant factor."""
    poles = [
        pole * min(1 / abs(pole), abs(pole), 0.999) / abs(pole) for pole in np.roots(a) if pole
    ]
    values = np.pad(np.real(np.poly(poles)), (0, len(a) - 1 - len(poles)))
    return f"[{', '.join(f'{value + 0:.9g}' for value in values)}]"


def _unstable(subject: str, a: Floats, key: str) -> SpecError:
    radius = np.abs(np.roots(a)).max()
    # Coefficients are cut short first, since the exact test slows with their length.
    if radius > 1 + 1e-6 and is_stable([1, *np.round(-a[1:], 12)]):
        cure = (
            "it is stable with a1, a2, ... negated, as CMSIS, REW and miniDSP write them;"
            " here the denominator is 1 + a1 z^-1 + a2 z^-2, so change their signs"
        )
    elif len(a) > 3:
        cure = "a long denominator is very sensitive to rounding, so give the filter as sos"
    else:
        cure = f"poles must lie inside the unit circle; the nearest stable a is {_stabilised(a)}"
    if radius < 1 + 1e-4 and abs(a.sum()) < 1e-9 * abs(a).sum():
        cure = f"{INTEGRATOR_CURE}; otherwise {cure}"
    state = "unstable" if radius > 1 + 1e-6 else "unstable or only marginally stable"
    return SpecError(f"{subject} is {state}, with a pole of radius {radius:.6g}; {cure}", key)
