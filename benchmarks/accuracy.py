"""Each gallery core's error bound beside the worst error provoked, and its noise."""

import tempfile
from pathlib import Path

import hwgen
from hwgen.verify.run import verify


def main() -> None:
    print("| Core | Bound | Worst error | Noise, predicted | Measured |\n|---|---|---|---|---|")
    for spec in sorted(Path(__file__).parents[1].glob("rtl/*/*.toml")):
        core = hwgen.load(spec)
        with tempfile.TemporaryDirectory() as evidence:
            worst = verify(core, samples=200_000, evidence=Path(evidence)).worst_error_lsb
        noise = (core.report["noise"][source]["rms_lsb"] for source in ("predicted", "measured"))
        figures = " | ".join(f"{lsb:.3f}" for lsb in (core.error_bound_lsb, worst, *noise))
        print(f"| `{core.name}` | {figures} |", flush=True)


if __name__ == "__main__":
    main()
