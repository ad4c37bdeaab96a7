"""What a pass has established. The report copies it, and claims nothing by itself."""

from dataclasses import dataclass
from enum import StrEnum


class Basis(StrEnum):
    """How a guarantee is known. It is true unless it is `NOT_PROVED`."""

    PROVED = "proved"
    MEASURED = "measured"
    NOT_PROVED = "not proved"

    def __bool__(self) -> bool:
        return self is not Basis.NOT_PROVED


@dataclass(frozen=True)
class WordGuarantees:
    """What word-length assignment has established."""

    no_internal_overflow: Basis
    """Every node has a range for any input, from which its word takes its width."""
    stable: Basis
    """The output's error has a bound, however long the filter runs."""
