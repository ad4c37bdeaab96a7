"""Time and peak memory of `hwgen verify`, for the whole command.

    python benchmarks/verify_throughput.py [GALLERY_CORE...]

Exits 1 if biquad_elliptic misses its target, or if any core's memory grows with the count.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

GALLERY = Path(__file__).parents[1] / "rtl"
SHORT, LONG = 1_000_000, 10_000_000
TARGET_CORE, TARGET_SECONDS = "biquad_elliptic", 20
MEMORY_GROWTH = 1.25


def measure(name: str, samples: int, out: str) -> tuple[float, float]:
    """Prints a row. Gives the seconds, and the megabytes of the largest process."""
    command = [sys.executable, "-m", "hwgen", "verify", GALLERY / name / f"{name}.toml"]
    command += ["--samples", str(samples), "--out", out, "--json"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{command} failed")
    run = json.loads(printed)["verification"]
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(
        f"| `{name}` | {samples:,} | {seconds:.1f} | {usage.ru_utime + usage.ru_stime:.1f} "
        f"| {megabytes:.0f} | {run['reference_samples'] / run['samples']:.0%} |",
        flush=True,
    )
    return seconds, megabytes


def main() -> None:
    print("| Core | Samples | Seconds | CPU seconds | MB | Against the reference |")
    print("|---|---|---|---|---|---|")
    missed = False
    with tempfile.TemporaryDirectory() as out:
        for name in sys.argv[1:] or [TARGET_CORE, "biquad_rumble", "fir_lowpass", "farrow_cubic"]:
            # The short run also warms the caches.
            _, short_megabytes = measure(name, SHORT, out)
            seconds, megabytes = measure(name, LONG, out)
            missed |= megabytes > MEMORY_GROWTH * short_megabytes
            missed |= name == TARGET_CORE and seconds > TARGET_SECONDS
    sys.exit(missed)


if __name__ == "__main__":
    main()
