"""One measured figure of a filter, beside its limit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """With no `limit` the figure is only reported. `name` is a key in report.json."""

    name: str
    value: float
    limit: float | None
    unit: str = ""
    at_least: bool = False

    @property
    def margin(self) -> float | None:
        """How far inside its limit the figure is; negative for a miss."""
        if self.limit is None:
            return None
        return self.value - self.limit if self.at_least else self.limit - self.value

    @property
    def met(self) -> bool:
        return self.margin is None or self.margin >= 0


@dataclass(frozen=True)
class Checks:
    """Figures with upper limits. It has the interface of a `MaskFit`."""

    checks: tuple[Check, ...]
    gain: float = 1.0

    @property
    def usage(self) -> float:
        return max((check.value / check.limit for check in self.checks if check.limit), default=0)
