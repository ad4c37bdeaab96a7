"""Searches stop after so much work, never at a time, so every machine finds the same network."""

from dataclasses import dataclass


@dataclass
class Work:
    """What may still be spent. The unit is listing the sums of one pair of values."""

    left: int

    def spend(self, amount: int) -> None:
        self.left -= amount

    def __bool__(self) -> bool:
        return self.left > 0
