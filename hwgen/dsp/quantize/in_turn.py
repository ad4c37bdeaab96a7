"""Coefficients fixed one at a time, while those still free move to make up for each.

`wanted` holds the ideal values in units of the last bit, in the order in which they are fixed.
`root` is lower triangular: the squared error of a change d is |root @ d|**2.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hwgen.dsp.quantize.precision import Precision
from hwgen.dsp.response import Floats

_REACH = 2048
# In adders: a value that needs a helper, and each bit of an odd part.
_FAR, _PER_BIT = 2.0, 0.04
_Codes = NDArray[np.int64]


def nearest_codes(wanted: Floats, root: Floats, bits: int, max_digits: int | None) -> list[int]:
    """Each is the nearest to its aim that the word holds."""
    word = Precision(bits=bits, frac_bits=0, max_digits=max_digits)
    change, largest, codes = np.zeros(len(wanted)), (1 << (bits - 1)) - 1, []
    for index, value in enumerate(wanted):
        aim = value - root[index] @ change / root[index, index]
        (size,) = word.round([min(abs(aim), largest)]) if max_digits else [min(abs(aim), largest)]
        codes.append(round(math.copysign(size, aim)))
        change[index] = codes[-1] - value
    return codes


def cheap_codes(
    wanted: Floats,
    root: Floats,
    subfilters: Sequence[int],
    price: float,
    bits: int,
    max_digits: int | None,
    random: np.random.Generator,
) -> list[int]:
    """Each weighs its squared error, at `price` adders, against what its subfilter must add."""
    change, largest, codes = np.zeros(len(wanted)), (1 << (bits - 1)) - 1, []
    networks = {subfilter: _Network(bits) for subfilter in set(subfilters)}
    for index, subfilter in enumerate(subfilters):
        stiffness = root[index, index]
        aim = wanted[index] - root[index] @ change / stiffness
        reach = 2 / (abs(stiffness) * math.sqrt(price))
        step = 1 << int(reach / _REACH).bit_length()
        count = int(reach / step) + 1
        choices = (round(aim / step) + np.arange(-count, count + 1)) * step
        choices = choices.clip(-largest, largest)
        if max_digits:
            nearest = Precision(max_digits=max_digits).round_at(min(abs(aim), largest // 2), 0)
            choices = np.append(choices, int(math.copysign(nearest, aim)))
            choices = choices[np.bitwise_count(3 * abs(choices) ^ abs(choices)) <= max_digits]
        costs = networks[subfilter].costs(choices) + price * (stiffness * (choices - aim)) ** 2
        codes.append(int(choices[np.argmin(costs + 0.15 * random.random(len(choices)))]))
        networks[subfilter].add(codes[-1])
        change[index] = codes[-1] - wanted[index]
    return codes


class _Network:
    """The odd values of one subfilter so far, and those that one more adder would give."""

    def __init__(self, bits: int) -> None:
        self._shifts = np.arange(bits + 1)
        self._values: _Codes = np.zeros(0, np.int64)
        self._near: _Codes = np.zeros(0, np.int64)
        self.add(1)

    def costs(self, codes: _Codes) -> Floats:
        odd = _odd_parts(codes)
        adders = np.where(_among(odd, self._values), 0, np.where(_among(odd, self._near), 1, _FAR))
        return np.where(codes, adders + 1 + _PER_BIT * np.log2(np.maximum(odd, 1)), 0)

    def add(self, code: int) -> None:
        (odd,) = _odd_parts(np.array([code]))
        if odd and odd not in self._values:
            self._values = np.sort(np.append(self._values, odd))
            pairs = (
                (self._values[:, None] << self._shifts, odd),
                (
                    odd << self._shifts,
                    self._values[:, None],
                ),
            )
            sums = [
                (shifted + sign * other).ravel() for shifted, other in pairs for sign in (1, -1)
            ]
            self._near = np.sort(np.concatenate([self._near, _odd_parts(np.concatenate(sums))]))


def _odd_parts(codes: _Codes) -> _Codes:
    odd: _Codes = np.abs(codes) // np.maximum(codes & -codes, 1)
    return odd


def _among(values: _Codes, ordered: _Codes) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = ordered[np.searchsorted(ordered, values) % len(ordered)] == values
    return found
