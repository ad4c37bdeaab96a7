"""Least-squares and minimax fits of a response that varies with tuning parameters.

A response is sampled on a grid, one row a frequency and one column a setting of the parameters.
It is modelled as `frequency_basis @ coefficients @ parameter_basis.T`. Both bases are made
orthonormal on the grid first: normal equations in raw powers and cosines lose the digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hwgen.design.response import Floats

# Directions that the grid can hardly see would only add gain outside the band.
_RANK_CUTOFF = 1e-11
_MAX_LAWSON_STEPS = 250
_LAWSON_GAP = 1.005


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """One real component of a response, such as its real or its imaginary part."""

    frequency_basis: Floats
    parameter_basis: Floats
    target: Floats


def fit_least_squares(part: Part, frequency_weights: Floats, parameter_weights: Floats) -> Floats:
    """The coefficients with the least weighted sum of squared errors."""
    rows, columns = np.sqrt(frequency_weights)[:, None], np.sqrt(parameter_weights)[:, None]
    left, from_left = _orthonormal(rows * part.frequency_basis)
    right, from_right = _orthonormal(columns * part.parameter_basis)
    return from_left @ (left.T @ (rows * part.target * columns.T) @ right) @ from_right.T


def fit_minimax(parts: Sequence[Part]) -> list[Floats]:
    """The coefficients of each part that give the least peak of their joint error.

    Lawson's iteration: least squares, with each point's weight multiplied by its last error. The
    weighted rms error is a lower bound on the best peak, which tells when to stop.
    """
    lefts = [_orthonormal(part.frequency_basis) for part in parts]
    rights = [_orthonormal(part.parameter_basis) for part in parts]
    weights = np.ones_like(parts[0].target)
    errors = [part.target for part in parts]
    fits = [
        np.zeros((a.shape[1], b.shape[1])) for (a, _), (b, _) in zip(lefts, rights, strict=True)
    ]
    best, best_peak = list(fits), np.inf
    for _ in range(_MAX_LAWSON_STEPS):
        for index, part in enumerate(parts):
            left, right = lefts[index][0], rights[index][0]
            fits[index] = fits[index] + _correction(left, right, weights, errors[index])
            errors[index] = part.target - left @ fits[index] @ right.T
        size = np.sqrt(np.sum(np.square(errors), axis=0))
        if size.max() < best_peak:
            best, best_peak = list(fits), size.max()
        if best_peak <= max(_LAWSON_GAP * np.sqrt(np.average(size**2, weights=weights)), 1e-13):
            break
        weights = weights * size
        # The floor lets a point regain weight, and keeps the equations well conditioned.
        weights = np.maximum(weights / weights.max(), 1e-8)
    return [
        from_left @ fit @ from_right.T
        for fit, (_, from_left), (_, from_right) in zip(best, lefts, rights, strict=True)
    ]


def _orthonormal(basis: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns, and the matrix that takes their coefficients to those of `basis`."""
    columns, sizes, directions = np.linalg.svd(basis, full_matrices=False)
    kept = sizes > _RANK_CUTOFF * sizes[0]
    return columns[:, kept], directions[kept].T / sizes[kept]


def _correction(left: Floats, right: Floats, weights: Floats, error: Floats) -> Floats:
    """The weighted least-squares fit of `error`, without forming the Kronecker product."""
    per_setting = np.array([(left.T * column) @ left for column in weights.T])
    gram = np.tensordot(per_setting, right[:, :, None] * right[:, None, :], axes=(0, 0))
    moments = left.T @ (weights * error) @ right
    square = gram.transpose(0, 2, 1, 3).reshape(moments.size, moments.size)
    return np.asarray(np.linalg.solve(square, moments.ravel()).reshape(moments.shape), dtype=float)
