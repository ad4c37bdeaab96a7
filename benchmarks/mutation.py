"""The mutation score of the default verification, as the tables of docs/mutation.md.

Exits 1 if a mutant that changes behaviour is missed.
"""

import argparse
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path[0] = str(ROOT)

import hwgen  # noqa: E402
from tests.mutation.operators import mutants_of, sampled  # noqa: E402
from tests.mutation.score import Fate, score  # noqa: E402

# The operators refuse the statements of some other cores, such as those of RAM.
SCORED = (
    "biquad_bandpass",
    "biquad_elliptic",
    "biquad_rumble",
    "biquad_textbook",
    "farrow_cubic",
    "farrow_wideband",
    "fir_carry_save",
    "fir_lowpass",
    "fir_window",
)


def print_table(heading: str, rows: dict[str, Counter[str]]) -> None:
    columns = ["possible", "run", *Fate]
    print(f"\n| {heading} | {' | '.join(column.capitalize() for column in columns)} |")
    print("|---|" + "--:|" * len(columns))
    for name, counts in [*rows.items(), ("all", sum(rows.values(), Counter()))]:
        print(f"| {name} | {' | '.join(str(counts[column]) for column in columns)} |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("specs", nargs="*", type=Path, help="default: nine cores of the gallery")
    parser.add_argument("--each", type=int, default=70, help="mutants for each operator and core")
    parser.add_argument("--seed", type=int, default=1, help="chooses the sample")
    options = parser.parse_args()
    by_core: dict[str, Counter[str]] = defaultdict(Counter)
    by_operator: dict[str, Counter[str]] = defaultdict(Counter)
    for spec in options.specs or [ROOT / "rtl" / name / f"{name}.toml" for name in SCORED]:
        core = hwgen.load(spec)
        possible = mutants_of(core.verilog())
        with tempfile.TemporaryDirectory() as folder:
            results = score(core, sampled(possible, options.each, options.seed), Path(folder))
        events = [(mutant, ["possible"]) for mutant in possible]
        for mutant, columns in events + [(each.mutant, ["run", each.fate]) for each in results]:
            by_core[f"`{core.name}`"].update(columns)
            by_operator[mutant.operator].update(columns)
        for mutant, fate, _ in results:
            if fate in (Fate.MISSED, Fate.UNDECIDED):
                print(f"{fate} in {core.name}: {mutant}", flush=True)
    print_table("Core", by_core)
    print_table("Operator", by_operator)
    return int(any(counts[Fate.MISSED] for counts in by_core.values()))


if __name__ == "__main__":
    sys.exit(main())
