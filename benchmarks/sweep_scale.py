"""Time and peak memory of sweeps of `biquad_elliptic`, each from an empty cache and then again.

Name grids on the command line to run only those. Exits 1 if a target is missed.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

SPEC = Path(__file__).parents[1] / "rtl/biquad_elliptic/biquad_elliptic.toml"
GRIDS = {
    "64": "coefficients.frac_bits=4..19 data.internal_frac_bits=16..28..4",
    "64-met": "coefficients.frac_bits=15..30 data.internal_frac_bits=24..30..2",
    "640": "coefficients.frac_bits=4..19 data.internal_frac_bits=12..51",
}
SECONDS_FOR_64, MEMORY_GROWTH = 30, 1.25


def resident_bytes(root: psutil.Process) -> int:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for process in (root, *root.children(recursive=True)):
            total += process.memory_info().rss
    return total


def measure(vary: str, folder: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds, and the peak megabytes of all processes together."""
    command = [sys.executable, "-m", "hwgen", "sweep", SPEC, "--jobs", "2", "--out", folder]
    env = {**os.environ, "HWGEN_CACHE": str(folder / "cache")}
    before, start, peak = os.times(), time.perf_counter(), 0
    process = psutil.Popen([*command, "--vary", *vary.split()], env=env, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, resident_bytes(process))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"the sweep over {vary} failed")
    seconds, after = time.perf_counter() - start, os.times()
    cpu = after.children_user + after.children_system
    return seconds, cpu - before.children_user - before.children_system, peak / 1e6


def main() -> None:
    print("| `--vary` | Points | Meet the spec | Seconds | CPU seconds | MB | Seconds again |")
    print("|---|---|---|---|---|---|---|")
    missed, first_megabytes = False, None
    for name in sys.argv[1:] or GRIDS:
        with tempfile.TemporaryDirectory() as out:
            seconds, cpu, megabytes = measure(GRIDS[name], Path(out))
            again = measure(GRIDS[name], Path(out))[0]
            rows = json.loads(Path(out, "sweep.json").read_text())["rows"]
        print(
            f"| `{GRIDS[name]}` | {len(rows)} | {sum(row['spec_met'] for row in rows)}"
            f" | {seconds:.1f} | {cpu:.1f} | {megabytes:.0f} | {again:.1f} |",
            flush=True,
        )
        first_megabytes = first_megabytes or megabytes
        missed |= seconds > SECONDS_FOR_64 * len(rows) / 64
        missed |= megabytes > MEMORY_GROWTH * first_megabytes
    sys.exit(missed)


if __name__ == "__main__":
    main()
