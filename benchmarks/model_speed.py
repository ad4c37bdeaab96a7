"""`core.model` against scipy's `sosfilt` on the gallery's biquads, by CPU time.

The model's time includes its input checks, but not the one compilation. Exits with 1 if it has
less than half the speed of `sosfilt` on any core.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

import hwgen

SAMPLES = 2_000_000
ROUNDS = 7


def seconds(run):
    start = time.process_time()
    run()
    return time.process_time() - start


def main():
    print("| Core | `core.model` | `sosfilt` | Ratio | numpy engine |\n|---|---|---|---|---|")
    ratios = []
    for spec in sorted(Path(__file__).parents[1].glob("rtl/biquad_*/*.toml")):
        core = hwgen.load(spec)
        x, _ = core.quantize(np.random.default_rng(1).uniform(-0.5, 0.5, SAMPLES))
        sos = np.array(core.report["realised"]["sos"])
        runs = partial(core.model, x), partial(signal.sosfilt, sos, x.astype(float))
        times = np.min([[seconds(run) for run in runs] for _ in range(ROUNDS)], axis=0)
        ours, theirs = SAMPLES / times / 1e6
        slow = 0.1 / seconds(partial(core.stream("numpy"), x[:100_000]))
        ratios.append(ours / theirs)
        print(f"| `{core.name}` | {ours:.0f} | {theirs:.0f} | {ratios[-1]:.2f} | {slow:.2f} |")
    print("\nSpeeds are in millions of samples a second.")
    return int(min(ratios) < 0.5)


if __name__ == "__main__":
    sys.exit(main())
