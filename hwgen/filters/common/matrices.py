"""Matrices as the values of spec keys."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from hwgen.dsp.response import Floats
from hwgen.support.errors import SpecError

_RANGE = (1e-40, 1e30)


def _as_rows(value: Any) -> Any:
    rows = value if isinstance(value, list) else [value]
    rows = rows if rows and all(isinstance(row, list) for row in rows) else [rows]
    for entry in (entry for row in rows for entry in row):
        if isinstance(entry, bool) or not isinstance(entry, int | float):
            raise ValueError(f"expected rows of numbers, as in [[1, 1], [0, 1]], got {entry!r:.40}")
        if entry and not _RANGE[0] <= abs(entry) <= _RANGE[1]:
            raise ValueError(f"an entry is {entry!r:.40}; use 0, or a size from 1e-40 to 1e30")
    lengths = sorted({len(row) for row in rows})
    if not lengths[0]:
        raise ValueError("is empty, or has an empty row; give its numbers")
    if len(lengths) > 1:
        raise ValueError(f"has rows of {lengths[0]} and of {lengths[-1]} numbers; make them alike")
    return rows


Matrix = Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_as_rows)]
"""A number or a flat list is one row."""


def shape_text(matrix: Floats) -> str:
    return " by ".join(map(str, matrix.shape))


def vector(rows: Matrix, length: int, key: str) -> Floats:
    """A row or a column."""
    matrix = np.array(rows)
    if sorted(matrix.shape) != [1, length]:
        raise SpecError(
            f"is {shape_text(matrix)}; a core has one input and one output, so give a list of"
            f" {length}, a number for each state",
            key,
        )
    return matrix.ravel()


def covariance(rows: Matrix, size: int, key: str) -> Floats:
    """A flat list is the diagonal."""
    matrix = np.array(rows)
    if matrix.shape == (1, size):
        matrix = np.diag(matrix[0])
    if matrix.shape != (size, size):
        raise SpecError(
            f"is {shape_text(matrix)}; give a covariance of {size} by {size}, or its diagonal", key
        )
    if (matrix.diagonal() < 0).any():
        raise SpecError("a variance cannot be negative; give the square of a deviation", key)
    # As correlations, so that the units of the quantities do not matter.
    deviations = np.sqrt(matrix.diagonal())
    scale = np.outer(deviations, deviations)
    if (abs(matrix - matrix.T) > 1e-6 * scale).any():
        raise SpecError("a covariance is symmetric; make each entry equal its mirror image", key)
    correlations = matrix / np.where(scale > 0, scale, 1)
    if matrix[scale == 0].any() or np.linalg.eigvalsh(correlations)[0] < -1e-6:
        raise SpecError(
            "is no covariance, as it gives some sum a negative variance;"
            " lower the entries off the diagonal, or give more digits",
            key,
        )
    return np.asarray((matrix + matrix.T) / 2)
