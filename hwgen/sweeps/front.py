"""The Pareto front, and the cheapest point."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from hwgen.sweeps.columns import Row


def on_front(
    rows: Sequence[Row], cost: str, response: Sequence[str], rising: Collection[str]
) -> list[bool]:
    """A usable point is on the front unless another is no worse in all and better in one. More is
    better in the figures that are `rising`."""
    usable = [index for index, row in enumerate(rows) if is_usable(row)]
    scores = np.array([_scores(rows[index], cost, response, rising) for index in usable])
    front = [False] * len(rows)
    for index, own in zip(usable, scores, strict=True):
        front[index] = not ((scores <= own).all(axis=1) & (scores < own).any(axis=1)).any()
    return front


def cheapest(rows: Sequence[Row], cost: str) -> Row | None:
    """A tie goes to the first in the grid."""
    return min((row for row in rows if row["pareto"]), key=lambda row: row[cost], default=None)


def is_usable(row: Row) -> bool:
    """It meets the spec, and has passed whatever else was asked for."""
    return bool(row["spec_met"]) and not row["reason"]


def _scores(row: Row, cost: str, response: Sequence[str], rising: Collection[str]) -> list[float]:
    """Less is better in each."""
    figures = (
        math.inf if row[name] is None else -row[name] if name in rising else row[name]
        for name in response
    )
    # As a value and not in LSBs, which differ where the output's format varies.
    error = math.ldexp(row["error_bound_lsb"], -row["output_frac_bits"])
    # A gain in the fifth digit is worth no cell.
    return [row[cost], *(float(f"{figure:.4g}") for figure in (error, *figures))]
