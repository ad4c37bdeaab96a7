"""Adders of the benchmark FIR filters at each effort, beside those of published designs.

Usage: fir_search.py [NAME...]. Every search starts from an empty cache, and every result is held
against its mask by scipy. Exits 1 if a mask or a published count is missed.
"""

import os
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

import hwgen

# Shi and Yu (2011), counted from their taps.
PUBLISHED = {"fir_g1": 15, "fir_y1": 29, "fir_s2": 76, "fir_l2": 73}
EFFORTS = ("fast", "normal", "max")


def meets(design: dict[str, Any], report: dict[str, Any]) -> bool:
    taps = np.array(report["realised"]["taps"]) / report["gain"]

    def magnitudes(low: float, high: float) -> np.ndarray:
        return np.abs(signal.freqz(taps, worN=np.pi * np.linspace(low, high, 100_001))[1])

    return bool(
        magnitudes(0, design["passband"]).min() >= 1 - design["passband_deviation"]
        and magnitudes(0, 1).max() <= 1 + design["passband_deviation"]
        and magnitudes(design["stopband"], 1).max() <= design["stopband_deviation"]
    )


def measure(name: str, effort: str) -> tuple[dict[str, Any], float, bool]:
    """The report, the CPU seconds that it took, and whether the mask is met."""
    keys = tomllib.loads((Path(__file__).parent / "specs" / f"{name}.toml").read_text())
    with tempfile.TemporaryDirectory() as cache:
        os.environ["HWGEN_CACHE"] = cache
        start = time.process_time()
        report = hwgen.load({**keys, "coefficients": {"effort": effort}}).report
        seconds = time.process_time() - start
    return report, seconds, meets(keys["design"], report)


def main() -> None:
    missed = False
    print("| Spec | Effort | Adders | Published | Taps | CPU seconds |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or PUBLISHED:
        for effort in EFFORTS:
            report, seconds, is_met = measure(name, effort)
            adders, taps = report["cost"]["adders"], len(report["realised"]["taps"])
            row = f"| `{name}` | {effort} | {adders} | {PUBLISHED[name]} | {taps} | {seconds:.1f} |"
            print(row + ("" if is_met else " misses its mask"), flush=True)
            missed |= not is_met or (effort == "max" and adders > PUBLISHED[name])
    sys.exit(missed)


if __name__ == "__main__":
    main()
