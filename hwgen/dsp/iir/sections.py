"""Second-order sections: making them from roots, and pairing, ordering and scaling them.

An `sos` array has scipy's rows, [b0, b1, b2, 1, a1, a2].
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hwgen.dsp.response import Floats, grid_for_sos, sos_magnitude

MAX_ORDER = 64
_UNITY = np.array([1.0, 0.0, 0.0])
_REAL_ROOT = 1e-11
_ORDERING_POINTS = 1500
_ALL_ORDERS_UP_TO = 8
_BEAM = 4


def quadratics(roots: Iterable[complex]) -> list[Floats]:
    """Monic real factors: conjugates together, then neighbouring real roots, then one left over."""
    rest = sorted(map(complex, roots), key=lambda root: abs(root.imag) / (abs(root) or 1))
    factors = []
    while len(rest) > 1 and abs(rest[-1].imag) > _REAL_ROOT * abs(rest[-1]):
        root = rest.pop()
        mate = rest.pop(int(np.argmin(np.abs(np.array(rest) - root.conjugate()))))
        factors.append([1, -(root + mate).real, (root * mate).real])
    real = sorted(root.real for root in rest)
    factors += [[1, -(p + q), p * q] for p, q in zip(real[::2], real[1::2], strict=False)]
    if len(real) % 2:
        factors.append([1, -real[-1], 0])
    return [np.array(factor, dtype=float) + 0.0 for factor in factors]


def pair(numerators: Sequence[Floats], denominators: Sequence[Floats]) -> Floats:
    """The sharpest poles choose first, and take the nearest zeros, which damp their peak most."""
    count = max(len(numerators), len(denominators))
    free = [(b, np.roots(b)) for b in [*numerators, *[_UNITY] * (count - len(numerators))]]
    waiting = [(a, np.roots(a)) for a in [*denominators, *[_UNITY] * (count - len(denominators))]]
    rows = []
    for a, poles in sorted(waiting, key=lambda item: -np.abs(item[1]).max()):
        pole = poles[np.abs(poles).argmax()]
        # Equal degrees come first, because the two sides of a section share their registers.
        misfits = [
            (bool(b[2]) != bool(a[2]), np.abs(zeros - pole).min(initial=np.inf))
            for b, zeros in free
        ]
        rows.append([*free.pop(misfits.index(min(misfits)))[0], *a])
    return np.array(rows, dtype=float)


def arrange(pairings: Sequence[Floats]) -> Floats:
    """Of several pairings of one filter, the one that needs the fewest bits, ordered and scaled."""
    grid = grid_for_sos(pairings[0])
    resonances = [abs(np.angle(p)) / np.pi for a in pairings[0][:, 3:] for p in np.roots(a)]
    grid = np.concatenate([grid[:: 1 + len(grid) // _ORDERING_POINTS], resonances, [1.0]])
    ranked = [_best_order(sos, grid) for sos in pairings]
    return spread_gain(min(ranked, key=lambda item: round(item[0], 6))[1])


def _best_order(sos: Floats, grid: Floats) -> tuple[float, Floats]:
    """The bits that the sections' outputs need together, less a constant, and the best order.

    An output needs log2 of the peak gain from the input to it, times the gain from its rounding to
    the filter's output. The peak of that second gain stands in for its l1 norm, which is within a
    small factor of it and far slower to find. Both depend only on which sections come earlier, so
    the search is over sets: all of them for a short cascade, else the best few of each size.
    """
    poles = np.array([-log2_magnitude(a, grid) for a in sos[:, 3:]])
    gains = np.array([log2_magnitude(b, grid) for b in sos[:, :3]]) + poles
    total = gains.sum(axis=0)
    # Every order pays for each resonance once; leaving that out stops the search from deferring it.
    resonance = poles.max(axis=1)
    poles -= resonance[:, None]
    beam: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    for _ in sos:
        best: dict[frozenset[int], tuple[float, tuple[int, ...]]] = {}
        for bits, order in beam:
            rest = [index for index in range(len(sos)) if index not in order]
            through = gains[list(order)].sum(axis=0) + gains[rest]
            added = through.max(axis=1) + (total - through + poles[rest]).max(axis=1)
            for index, more in zip(rest, added, strict=True):
                longer = (round(bits + float(more), 9), (*order, index))
                members = frozenset(longer[1])
                best[members] = min(best.get(members, longer), longer)
        beam = sorted(best.values())[: None if len(sos) <= _ALL_ORDERS_UP_TO else _BEAM]
    bits, order = beam[0]
    return bits + float(resonance.sum()), sos[list(order)]


def spread_gain(sos: Floats) -> Floats:
    """The same filter exactly, with a peak gain near 1 from the input to each inner output."""
    grid = grid_for_sos(sos)
    scaled, through, owed = sos.copy(), np.zeros_like(grid), 0
    for row in scaled[:-1]:
        through += log2_magnitude(row[:3], grid) - log2_magnitude(row[3:], grid)
        shift = -round(float(through.max()))
        row[:3] = np.ldexp(row[:3], shift)
        through += shift
        owed -= shift
    scaled[-1, :3] = np.ldexp(scaled[-1, :3], owed)
    return scaled + 0.0


def log2_magnitude(polynomial: Floats, frequencies: Floats) -> Floats:
    """Of a quadratic in z^-1 that is not all zero. It is finite at a root too."""
    size = np.abs(polynomial).max()
    magnitude = sos_magnitude(np.concatenate([polynomial / size, _UNITY])[None], frequencies)
    return np.asarray(np.log2(np.maximum(magnitude, 1e-30)) + math.log2(size))


def phase(sos: Floats, frequencies: Floats) -> Floats:
    """In radians, not unwrapped."""
    delay = np.exp(-1j * np.pi * frequencies)
    angles = [np.angle(c0 + delay * (c1 + delay * c2)) for c0, c1, c2 in sos.reshape(-1, 3)]
    return np.asarray(np.sum(angles[::2], axis=0) - np.sum(angles[1::2], axis=0))


def order_of(sos: Floats) -> int:
    """The higher of the degrees of the whole numerator and the whole denominator."""
    degrees = [int(np.flatnonzero(polynomial)[-1]) for polynomial in sos.reshape(-1, 3)]
    return max(sum(degrees[::2]), sum(degrees[1::2]))
