"""Sort the mutants of a core by what the default verification makes of them."""

from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import NamedTuple

from hwgen.core import Core
from hwgen.verify.run import BUILD_SAMPLES
from tests.mutation.equivalence import Equivalence
from tests.mutation.operators import Mutant
from tests.mutation.player import Run, compile_player
from tests.mutation.schema import with_mutants

LONG_SAMPLES = 400_000


class Fate(StrEnum):
    CAUGHT = "caught"
    EQUIVALENT = "equivalent"
    MISSED = "missed"
    """It passes the default verification, and a longer run shows that it is wrong."""
    UNDECIDED = "undecided"


class Result(NamedTuple):
    mutant: Mutant
    fate: Fate
    reason: str


def score(
    core: Core, mutants: list[Mutant], folder: Path, samples: int = BUILD_SAMPLES
) -> list[Result]:
    player = compile_player(core, with_mutants(core.verilog(), mutants), folder)
    default, equivalence = Run(core, player, samples, seed=1), Equivalence(core)
    long_run = cache(lambda: Run(core, player, LONG_SAMPLES, seed=2))
    if fault := default.fault(0):
        raise AssertionError(f"the unchanged {core.name} fails {fault}")

    def fate(number: int, mutant: Mutant) -> tuple[Fate, str]:
        fault = default.verdict(number)
        reason = equivalence.reason(mutant)
        if fault and reason:
            raise AssertionError(f"{mutant} fails {fault}, though {reason}")
        if fault:
            return Fate.CAUGHT, fault
        if reason:
            return Fate.EQUIVALENT, reason
        if long_run().first_difference(number):
            return Fate.MISSED, f"it differs in a run of {LONG_SAMPLES} samples"
        return Fate.UNDECIDED, "no difference was seen, and none is ruled out"

    return [Result(mutant, *fate(number, mutant)) for number, mutant in enumerate(mutants, 1)]
