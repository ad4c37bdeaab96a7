"""Whether a quarter-plane recursion is stable."""

from fractions import Fraction

import numpy as np

from hwgen.dsp.iir.stability import is_stable
from hwgen.dsp.response import Floats

_ANGLES = 513
_FIRST_CELLS = 32
_MOST_CELLS = 400_000


def huang_radius(a: Floats) -> float:
    """Huang's test: the largest root in z1 as z2 goes round the unit circle, or of A(1, z2).
    Below 1 is stable. The circle is sampled, so this is a measurement."""
    turns = np.exp(-1j * np.outer(np.linspace(0, np.pi, _ANGLES), np.arange(a.shape[1])))
    return max(_largest_root(turns @ a.T), _largest_root(a.sum(axis=0)[None]))


def _largest_root(polynomials: Floats) -> float:
    count, degree = len(polynomials), polynomials.shape[1] - 1
    if np.abs(polynomials[:, 0]).min() < 1e-100:
        return np.inf
    if not degree:
        return 0.0
    companions = np.tile(np.eye(degree, k=-1, dtype=complex), (count, 1, 1))
    companions[:, 0] = -polynomials[:, 1:] / polynomials[:, :1]
    return float(np.abs(np.linalg.eigvals(companions)).max())


def is_proved_stable(a: Floats) -> bool:
    """Strintzis's form of Huang's test: A(z1, 1) and A(1, z2) are stable, which exact arithmetic
    settles, and A has no zero with both variables on the unit circle."""
    edges = [[sum(map(Fraction, line), Fraction(0)) for line in each.tolist()] for each in (a, a.T)]
    return all(edge[0] and is_stable(edge) for edge in edges) and _is_never_zero(a)


def _is_never_zero(a: Floats) -> bool:
    """Squares of frequencies are quartered until, in each, the value at the middle exceeds all
    that the rest of Taylor's series can take from it."""
    i, j = (np.arange(size) - (size - 1) / 2 for size in a.shape)
    third_order = (np.abs(a) * (np.abs(i)[:, None] + np.abs(j)) ** 3).sum() / 6
    rounding = 1e-12 * np.abs(a).sum()
    half = np.pi / (2 * _FIRST_CELLS)
    steps = (2 * np.arange(2 * _FIRST_CELLS) + 1) * half
    down, across = (each.ravel() for each in np.meshgrid(steps[:_FIRST_CELLS], steps - np.pi))
    while len(down) <= _MOST_CELLS and half > 1e-9:
        rows, columns = np.exp(-1j * np.outer(down, i)), np.exp(-1j * np.outer(across, j))
        room = np.full(len(down), -third_order * half**3 - rounding)
        terms = ((0, 0, -1), (1, 0, 1), (0, 1, 1), (2, 0, 0.5), (1, 1, 1), (0, 2, 0.5))
        for p, q, weight in terms:
            derivative = ((rows @ (a * np.outer(i**p, j**q))) * columns).sum(axis=1)
            room -= weight * np.abs(derivative) * half ** (p + q)
        if not (is_open := room <= 0).any():
            return True
        half /= 2
        down = (down[is_open, None] + half * np.array([-1, -1, 1, 1])).ravel()
        across = (across[is_open, None] + half * np.array([-1, 1, -1, 1])).ravel()
    return False
