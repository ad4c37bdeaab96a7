"""CPU time and peak memory of `hwgen build` for ever more given taps.

Exits 1 if either grows much faster than the taps. Arguments are passed on, such as --no-verify.
"""

import os
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from scipy.signal import firwin

LENGTHS = (100, 1000, 4096)
MOST_EXCESS = 1.5


def measure(length: int, folder: Path) -> tuple[float, float]:
    """CPU seconds of all processes, and the megabytes of the largest."""
    spec = folder / f"taps_{length}.toml"
    taps = firwin(length, 0.23, window=("kaiser", 7)).tolist()
    spec.write_text(f'kind = "fir"\ndesign.taps = {taps}\n')
    command = [sys.executable, "-m", "hwgen", "build", str(spec), "--out", str(folder)]
    process = subprocess.Popen([*command, *sys.argv[1:]], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"the build of {length} taps failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def main() -> None:
    print("| Taps | CPU seconds | MB |\n|---|---|---|")
    costs_per_tap = []
    with tempfile.TemporaryDirectory() as folder:
        for length in LENGTHS:
            seconds, megabytes = measure(length, Path(folder))
            print(f"| {length} | {seconds:.0f} | {megabytes:.0f} |", flush=True)
            costs_per_tap.append((seconds / length, megabytes / length))
    growth = (b / a for pair in pairwise(costs_per_tap) for a, b in zip(*pair, strict=True))
    sys.exit(max(growth) > MOST_EXCESS)


if __name__ == "__main__":
    main()
