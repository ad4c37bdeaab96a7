"""How hardware is shared in time, and how its output is framed."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Pace:
    interval: int = 1
    """The fewest clocks from one step to the next."""
    channels: int = 1

    @property
    def distance(self) -> int:
        """The fewest clocks between two steps of one channel."""
        return self.interval * self.channels


FULL_SPEED = Pace()


class Mark(NamedTuple):
    """A pin beside the data that is high for one output beat in `period`, counted from reset, or
    from the latest restart of a picture."""

    period: int
    beat: int
