"""Time and peak memory of `hwgen run` on a short and a long recording of 48 kHz stereo noise.

The files, about 1.4 GB, go to a temporary folder. Exits with 1 if a long run takes over 10% more
memory than its short one.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from hwgen.formats.signals.signal import WavCoding
from hwgen.formats.signals.write import Target, writing

SPEC = Path(__file__).parents[1] / "rtl/biquad_elliptic/biquad_elliptic.toml"
RATE = 48_000
CASES = [
    ("model", "wav", 60, 3600),
    ("model", "npy", 10, 300),
    ("model", "csv", 3, 30),
    ("rtl", "wav", 10, 120),
]


def record(path, seconds):
    second = np.random.default_rng(1).integers(-16_000, 16_000, (RATE, 2))
    keys = {"coding": WavCoding(False, 16), "rate": RATE, "is_integer": True}
    with writing(Target(path=path, channels=2, frames=seconds * RATE, **keys)) as write:
        for _ in range(seconds):
            write(second)


def measure(engine, ending, seconds):
    """CPU seconds, and the megabytes of the largest process."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = (Path(folder, f"{name}.{ending}") for name in "xy")
        record(source, seconds)
        words = [sys.executable, "-m", "hwgen", "run", SPEC, source, target, "--engine", engine]
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"hwgen run failed on {seconds} s of {ending}")
    megabytes = usage.ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))
    return usage.ru_utime + usage.ru_stime, megabytes


def main():
    measure("rtl", "wav", 1)  # fills the caches
    print("| Engine | Files | Seconds of sound | CPU seconds | MB |\n|---|---|---|---|---|")
    growth = []
    for engine, ending, *lengths in CASES:
        sizes = []
        for seconds in lengths:
            cpu, megabytes = measure(engine, ending, seconds)
            sizes.append(megabytes)
            cells = f"{engine} | {ending.upper()} | {seconds} | {cpu:.1f} | {megabytes:.0f}"
            print(f"| {cells} |", flush=True)
        growth.append(sizes[1] / sizes[0])
    return int(max(growth) > 1.1)


if __name__ == "__main__":
    sys.exit(main())
