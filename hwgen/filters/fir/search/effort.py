"""How much searching each effort allows.

Work is counted from the sizes of the matrices, in units of about a microsecond, so the result does
not depend on the machine's speed or load.
"""

from dataclasses import dataclass
from functools import cache

STEPS = 2
"""How often the volume is refined after each tap is fixed."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    work: float
    rounds: int
    first_width: int
    most_taps: int
    heats: tuple[tuple[str, int], ...]
    """Each heat builds the adder networks of the leaders, at an effort and for so many taps in all.
    The last has the effort of the build, whose network it therefore predicts."""


EFFORTS = {
    "normal": Effort(work=1.5e6, rounds=3, first_width=6, most_taps=400, heats=(("normal", 130),)),
    "max": Effort(
        work=1e8, rounds=5, first_width=24, most_taps=1024, heats=(("normal", 3000), ("max", 64))
    ),
}


def step_work(frequencies: int, open_taps: int) -> float:
    for_each = 0.045 + open_taps * (2e-3 + 6e-5 * open_taps)
    return 4 + frequencies * for_each + 4e-4 * open_taps**3


@cache
def dive_work(length: int, density: int) -> float:
    """The work of a beam search, for each unit of its width."""
    taps = (length + 1) // 2
    return sum(STEPS * step_work(density * taps + 8, size) for size in range(taps + 1))
