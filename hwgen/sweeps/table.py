"""The rows of a finished sweep, and the choice among them."""

from dataclasses import dataclass

from hwgen.sweeps.columns import Row
from hwgen.sweeps.front import cheapest
from hwgen.sweeps.grid import Grid, Keys
from hwgen.sweeps.values import value_text


@dataclass(frozen=True, kw_only=True, repr=False)
class SweepTable:
    name: str
    grid: Grid
    rows: list[Row]
    """One for each point, in grid order. All have the same keys."""
    cost: str
    """The column by which a point is cheaper."""
    limits: dict[str, float]
    """By column, the limits that all points share."""
    device: str | None
    notes: tuple[str, ...]
    reused: int
    """The points that an earlier run had stored."""

    def __repr__(self) -> str:
        return f"<hwgen sweep of {self.name}: {self.verdict}>"

    @property
    def best(self) -> Row | None:
        """The cheapest row that meets the spec."""
        return cheapest(self.rows, self.cost)

    @property
    def best_spec(self) -> Keys | None:
        """Its spec, for `hwgen.load`."""
        best = self.best
        return best and self.grid.spec_at(best)

    @property
    def unverified(self) -> list[Row]:
        return [row for row in self.rows if row.get("verified") is False]

    @property
    def succeeded(self) -> bool:
        return self.best is not None and not self.unverified

    @property
    def verdict(self) -> str:
        met, total = sum(row["spec_met"] for row in self.rows), len(self.rows)
        points, meet = "point" if total == 1 else "points", "meets" if met == 1 else "meet"
        text = f"{met} of {total} {points} {meet} the spec"
        if self.unverified:
            return f"{text}, but {len(self.unverified)} FAILED verification"
        return f"{text}, but none of them is usable" if met and not self.best else text

    def settings(self, row: Row) -> str:
        return ", ".join(f"{key} = {value_text(row[key])}" for key in self.grid.axes)
