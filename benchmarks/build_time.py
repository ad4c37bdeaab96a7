"""Time and peak memory of `hwgen build` for each gallery core, and of `hwgen --help`.

Each command runs once to warm the caches and is then measured. Exits 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BUILD_SECONDS, BUILD_MEGABYTES, HELP_SECONDS = 15, 1000, 0.5


def measure(*arguments: str | Path) -> tuple[float, float]:
    """Seconds, and the megabytes of the largest process that ran."""
    command = [sys.executable, "-m", "hwgen", *arguments]
    subprocess.run(command, check=True, capture_output=True)
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e6


def main() -> None:
    seconds, megabytes = measure("--help")
    print("| Command | Seconds | MB |\n|---|---|---|")
    print(f"| `--help` | {seconds:.2f} | {megabytes:.0f} |")
    missed = seconds >= HELP_SECONDS
    with tempfile.TemporaryDirectory() as out:
        for spec in sorted(Path(__file__).parents[1].glob("rtl/*/*.toml")):
            seconds, megabytes = measure("build", spec, "--out", out)
            print(f"| `build {spec.name}` | {seconds:.1f} | {megabytes:.0f} |", flush=True)
            missed |= seconds > BUILD_SECONDS or megabytes > BUILD_MEGABYTES
    sys.exit(missed)


if __name__ == "__main__":
    main()
