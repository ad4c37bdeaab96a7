"""Complex filters from real ones: each delay is followed by a turn, which moves the response.

The real sections are Stoyanov's low-sensitivity ones. With w for the turned delay:

    LS1b  (beta,)  low  beta (1 + w) / D         high  (1 - beta)(1 - w) / D
    LS2   (a, b)   low  a/2 (1 + w)^2 / D        high  (1 - a/2 - b/2)(1 - w)^2 / D
    D = 1 - (1 - 2 beta) w,  or  1 + (2a + b - 2) w + (1 - b) w^2
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwgen.dsp.iir.classical import Prototype
from hwgen.dsp.reference import Samples, TuningValues, in_type_of
from hwgen.dsp.response import Floats
from hwgen.filters.iq.lookup import Lookup, Phasor

Section = Sequence[Any]
"""(beta,) or (a, b), as numbers or as arrays."""


def sections_at(analogue: Prototype, edges: Floats, is_stop: bool) -> list[tuple[Floats, ...]]:
    """For a cut-off at each of `edges`, the sharpest section last. Moving the cut-off of the
    analogue filter is the same as the exact all-pass map of the digital one."""
    warped, sections = np.tan(np.pi * edges / 2), list[tuple[Floats, ...]]()
    poles = analogue.poles[analogue.poles.imag > -1e-9 * np.abs(analogue.poles)]
    for pole in sorted(poles, key=lambda pole: pole.real / abs(pole)):
        moved = warped / pole if is_stop else warped * pole
        if pole.imag < 1e-9 * abs(pole):
            sections.append((-moved.real / (1 - moved.real),))
        else:
            size = np.abs(1 - moved) ** 2
            sections.append((2 * np.abs(moved) ** 2 / size, -4 * moved.real / size))
    return sections


def polynomials(section: Section, is_stop: bool) -> tuple[list[Any], list[Any]]:
    """The numerator and the denominator, in rising powers of w."""
    if len(section) == 1:
        (beta,) = section
        return [1 - beta, beta - 1, 0] if is_stop else [beta, beta, 0], [1, 2 * beta - 1, 0]
    a, b = section
    gain, sign = (1 - (a + b) / 2, -1) if is_stop else (a / 2, 1)
    return [gain, 2 * sign * gain, gain], [1, 2 * a + b - 2, 1 - b]


def magnitude(sections: Sequence[Section], is_stop: bool, w: Any) -> Floats:
    total: Any = 1.0
    for section in sections:
        top, bottom = (np.abs(p + w * (q + w * r)) for p, q, r in polynomials(section, is_stop))
        total = total * top / bottom
    return np.asarray(total)


def is_stable(section: Section) -> bool:
    """At every code. Sums of such short words are exact in floating point."""
    return bool(np.min(section) > 0 and np.max(sum(section)) < len(section))


def pole_radius(section: Section) -> float:
    """The largest at any code."""
    _, (_, first, second) = polynomials(section, False)
    root = np.sqrt(first**2 / 4 - second + 0j)
    return float(np.abs([first / 2 + root, first / 2 - root]).max())


def complex_sos(sections: Sequence[Section], is_stop: bool, turn: complex, scale: float) -> Any:
    """In scipy's layout."""
    rows = np.array([np.concatenate(polynomials(each, is_stop)) for each in sections], complex)
    rows[-1, :3] *= scale
    return rows * np.tile([1, turn, turn * turn], 2)


@dataclass(frozen=True, eq=False, kw_only=True)
class RotatedFilter:
    """The quantized filter, and its reference. A state is turned by the phasor of the sample that
    reads it, and that sample's coefficients apply."""

    sections: tuple[tuple[Lookup, ...], ...]
    phasor: Phasor
    is_stop: bool
    scale: float = 1.0
    centre_port: tuple[str, int] = ("centre", 1)
    """The value that picks the phasor, and the codes in one unit of it."""

    @property
    def tunes_bandwidth(self) -> bool:
        return not self.sections[0][0].is_fixed

    @property
    def tunes_centre(self) -> bool:
        return not self.phasor.cosine.is_fixed

    def sections_at(self, codes: Any) -> list[list[Any]]:
        return [[each.values[codes] for each in section] for section in self.sections]

    def sos_at(self, centre: int = 0, bandwidth: int = 0) -> Any:
        turn = self.phasor.values[centre]
        return complex_sos(self.sections_at(bandwidth), self.is_stop, turn, self.scale)

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        if x.dtype == object or self.tunes_bandwidth or self.tunes_centre:
            return self._stepwise(x, tuning, state)
        from scipy.signal import sosfilt

        state = np.zeros((len(self.sections), 2), complex) if state is None else state
        y, state = sosfilt(self.sos_at(), x[:, 0] + 1j * x[:, 1], zi=state)
        return np.column_stack([y.real, y.imag]), state

    def _stepwise(self, x: Samples, tuning: TuningValues, state: Any) -> tuple[Any, Any]:
        number: Any = _Pair if x.dtype == object else complex
        (name, unit), fixed = self.centre_port, np.zeros(len(x))
        centres = (tuning.get(name, fixed) * unit).astype(np.int64)
        bandwidths = tuning.get("bandwidth", fixed).astype(np.int64)
        waves = (self.phasor.cosine, self.phasor.sine)
        turns = list(map(number, *(in_type_of(x, each.values[centres]).tolist() for each in waves)))
        signal, after = list(map(number, *x.T.tolist())), []
        states = state or [(number(0, 0),) * len(section) for section in self.sections]
        for section, before in zip(self.sections_at(bandwidths), states, strict=True):
            rows = zip(turns, *(in_type_of(x, each).tolist() for each in section), strict=True)
            run = _first_order if len(section) == 1 else _second_order
            after.append(run(signal, rows, self.is_stop, *before))
        y = np.array([(value.real, value.imag) for value in signal], x.dtype)
        return y * in_type_of(x, np.array([self.scale])), after


def _first_order(signal: list[Any], rows: Any, is_stop: bool, state: Any) -> tuple[Any, ...]:
    for n, (turn, beta) in enumerate(rows):
        turned, x = state * turn, signal[n]
        low = turned * (1 - beta) + x * beta
        signal[n], state = x - low if is_stop else low, low + low - turned
    return (state,)


def _second_order(signal: list[Any], rows: Any, is_stop: bool, p: Any, q: Any) -> tuple[Any, ...]:
    for n, (turn, a, b) in enumerate(rows):
        p, q = p * turn, q * turn
        inner, outer = (1, 2 * a) if is_stop else (2 * a, 1)
        u = (signal[n] - p) * inner - q * b
        signal[n] = u * (1 - (a + b) / 2) if is_stop else p + u / 4
        p, q = p + (q + u) * outer, q + u
    return p, q


@dataclass(slots=True)
class _Pair:
    """A complex number whose parts are `Decimal`."""

    real: Any
    imag: Any

    def __add__(self, other: "_Pair") -> "_Pair":
        return _Pair(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "_Pair") -> "_Pair":
        return _Pair(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "_Pair":
        real, imag = other.real, other.imag
        return _Pair(self.real * real - self.imag * imag, self.real * imag + self.imag * real)

    def __truediv__(self, divisor: int) -> "_Pair":
        return _Pair(self.real / divisor, self.imag / divisor)
