"""Roots at z = 1 of a state-space model, in forms that no rounding can move."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hwgen.dsp.iir.state_space import Exact, StateSpace, exactly, roots_at_one
from hwgen.dsp.response import Floats

# So near to z = 1, a root of a model that was typed in decimals or computed is meant to lie there.
_FLOAT_ERROR = 1e-13
_SILENT = 1e-6  # beside the peak gain


def meant_integrators(transition: Floats) -> int:
    """The poles that are meant to lie at z = 1."""
    if not np.triu(transition, 1).any() or not np.tril(transition, -1).any():
        return int((abs(np.diag(transition) - 1) <= _FLOAT_ERROR).sum())
    nothing = np.zeros(len(transition))
    poles = StateSpace.of(transition, nothing, nothing, 0).polynomials[1]
    return min(roots_at_one(poles, _FLOAT_ERROR), _chain(transition, len(transition)).shape[1])


def _chain(transition: Floats, most: int) -> Floats:
    """Orthonormal columns, each of which the transition changes only by those before it."""
    count = len(transition)
    basis, change = np.eye(count), transition - np.eye(count)
    for k in range(most):
        _, sizes, turn = np.linalg.svd(basis[:, k:].T @ change @ basis[:, k:])
        if sizes[-1] > 1e-10 * abs(transition).max():
            return basis[:, :k]
        basis[:, k:] = basis[:, k:] @ turn[::-1].T
    return basis[:, :most]


def with_integrators(transition: Floats, count: int, rounded: Callable[[float], float]) -> Floats:
    """A rounded transition T with `count` poles at z = 1, if its entries fit floats.

    T V = V J, where J is triangular with ones on its diagonal. So are `count` rows of V, so their
    inverse needs no division. V, J and the other columns of T are rounded, and the rest follows.
    """
    from scipy.linalg import lu

    def short(values: Floats) -> Exact:
        values = np.where(abs(values) < _FLOAT_ERROR * abs(values).max(initial=0), 0, values)
        return exactly(np.reshape([rounded(v) if v else 0.0 for v in values.flat], values.shape))

    order, lower, _ = lu(_chain(transition, count), p_indices=True)
    rows = np.argsort(order)
    permuted = transition[np.ix_(rows, rows)]
    steps = np.triu(np.linalg.solve(lower[:count], (permuted @ lower)[:count]), 1)
    v, rest = short(np.tril(lower, -1)), short(permuted[:, count:])
    v += exactly(np.eye(len(v), count))
    first = v + v @ short(steps) - rest @ v[count:]
    for k in reversed(range(count)):
        first[:, k] -= first[:, k + 1 :] @ v[k + 1 : count, k]
    return np.asarray(np.hstack([first, rest]).astype(float)[np.ix_(order, order)])


def meant_zeros(system: StateSpace, peak: float) -> int:
    """The zeros that are meant to lie at z = 1."""
    if abs(system.dc_gain) > _SILENT * peak:
        return 0
    return max(roots_at_one(system.polynomials[0], 100 * _FLOAT_ERROR), 1)


def without_differences(system: StateSpace, count: int) -> tuple[StateSpace, StateSpace]:
    """What follows `count` times 1 - 1 / z in a system with so many zeros at z = 1.

    Each brings the factor -A (I - A)^-1, which the first result has in C and the second in B.
    """
    a, b, c = system.a, system.b, system.c
    change = exactly(np.eye(len(b))) - a
    for _ in range(count):
        b, c = -a @ _solved(change, b), -a.T @ _solved(change.T, c)
    return replace(system, c=c), replace(system, b=b)


def _solved(matrix: Exact, vector: Exact) -> Exact:
    """In fractions, since poles near z = 1 make the matrix nearly singular."""
    table = np.column_stack([matrix, vector])
    for k in range(len(table)):
        pivot = k + int(np.flatnonzero(table[k:, k])[0])
        table[[k, pivot]] = table[[pivot, k]]
        row = table[k] / table[k, k]
        table -= np.outer(table[:, k], row)
        table[k] = row
    return table[:, -1]


def after_differences(system: StateSpace, count: int) -> StateSpace:
    """`system` behind `count` times 1 - 1 / z. Each adds a last state: its input, a sample ago."""
    for _ in range(count):
        a = exactly(np.zeros((len(system.b) + 1,) * 2))
        a[:-1, :-1], a[:-1, -1] = system.a, -system.b
        b, c = np.append(system.b, exactly([1])), np.append(system.c, [-system.d])
        system = StateSpace(a, b, c, system.d)
    return system
