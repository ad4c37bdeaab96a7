"""Adders of FIR responses that hwgen designs, beside those of scipy's designs given as taps.

Usage: fir_responses.py [NAME...]. scipy's filter is the shortest that meets the mask. It is given
as `taps` twice: with the mask, which hwgen rounds it to, and alone, when hwgen searches within the
default tolerance and knows no mask. A few longer filters are tried too, and the cheapest that
meets the mask counts. Exits 1 if hwgen's own design misses its mask.
"""

import sys
from collections.abc import Callable
from itertools import count, islice
from typing import Any

import numpy as np
from scipy import optimize, signal

import hwgen

_LENGTHS_TRIED = 3
_BANDS = [
    {"from": 0, "to": 0.1, "gain": 1, "ripple_db": 0.2},
    {"from": 0.17, "to": 0.3, "attenuation_db": 60},
    {"from": 0.37, "to": 0.5, "gain": 0.5, "ripple_db": 0.2},
    {"from": 0.57, "to": 1, "attenuation_db": 50},
]
_LOWPASS = {"passband": 0.3, "stopband": 0.4, "ripple_db": 0.2, "attenuation_db": 60}
_DEVIATION = np.tanh(0.2 * np.log(10) / 40)


def bands(length: int) -> np.ndarray:
    edges = [edge for band in _BANDS for edge in (band["from"], band["to"])]
    weights = 1 / np.array([_DEVIATION, 1e-3, _DEVIATION / 2, 10**-2.5])
    return signal.remez(length, edges, [1, 0, 0.5, 0], weight=weights, fs=2, grid_density=64)


def hilbert(length: int) -> np.ndarray:
    taps = -signal.remez(2 * length + 1, [0.1, 0.9], [1], type="hilbert", fs=2, grid_density=64)
    return np.where(np.abs(taps) < 1e-4, 0, taps)


def inverse_sinc(length: int) -> np.ndarray:
    """`remez` takes no curve, so this is the same minimax problem as a linear program."""
    f = np.linspace(0, 0.8, 400)
    rows = np.cos(np.pi * np.outer(f, np.arange(length))) * np.sinc(f / 2)[:, None]
    limits = np.column_stack([np.vstack([rows, -rows]), -np.ones(2 * len(f))])
    sides = np.repeat([1, -1], len(f))
    weights = optimize.linprog(np.eye(length + 1)[-1], limits, sides, bounds=(None, None)).x[:-1]
    return np.concatenate([weights[:0:-1] / 2, weights[:1], weights[1:] / 2])


def minimum_phase(length: int) -> np.ndarray:
    """Herrmann and Schuessler's method, with the stopband's power lifted just above zero."""
    weights = [1 / (2 * _DEVIATION), 1 / 0.49e-6]
    power = signal.remez(
        2 * length - 1, [0, 0.3, 0.4, 1], [1, 0], weight=weights, fs=2, grid_density=64
    )
    power[length - 1] += (
        1.04 * np.abs(signal.freqz(power, worN=np.linspace(0.4, 1, 9999), fs=2)[1]).max()
    )
    return signal.minimum_phase(power, n_fft=1 << 16)


CASES: dict[str, tuple[dict[str, Any], Callable[[int], np.ndarray], int]] = {
    "bands": ({"bands": _BANDS}, bands, 72),
    "inverse_sinc": (
        {"bands": [{"from": 0, "to": 0.8, "gain": "inverse_sinc", "ripple_db": 0.05}]},
        inverse_sinc,
        2,
    ),
    "hilbert": (
        {"response": "hilbert", "passband": [0.1, 0.9], "ripple_db": 0.1, "analytic": True},
        hilbert,
        10,
    ),
    "minimum_phase": (_LOWPASS | {"phase": "minimum"}, minimum_phase, 41),
}


def built(design: dict[str, Any]) -> Any:
    return hwgen.load({"kind": "fir", "design": design}).report


def fits(design: dict[str, Any], taps: np.ndarray) -> bool:
    keys = {"kind": "fir", "design": design | {"taps": taps.tolist()}}
    fine = {"coefficients": {"bits": 32}, "hardware": {"multipliers": "dsp", "structure": "direct"}}
    return bool(hwgen.load(keys | fine).report["spec_met"])


def cheapest(reports: list[Any]) -> str:
    if not reports:
        return "misses the mask"
    adders, taps = min((r["cost"]["adders"], len(r["realised"]["taps"])) for r in reports)
    return f"{adders} ({taps} taps)"


def main(names: list[str]) -> int:
    print("| Response | Designed by hwgen | scipy's taps with the mask | scipy's taps alone |")
    print("|---|---|---|---|")
    for name in names or CASES:
        design, by_scipy, start = CASES[name]
        own = built(design)
        if not own["spec_met"]:
            return 1
        meeting = (taps for taps in map(by_scipy, count(start)) if fits(design, taps))
        candidates = [taps.tolist() for taps in islice(meeting, _LENGTHS_TRIED)]
        masked = [built(design | {"taps": taps}) for taps in candidates]
        masked = [report for report in masked if report["spec_met"]]
        alone = [built({"taps": taps}) for taps in candidates]
        alone = [report for report in alone if fits(design, np.array(report["realised"]["taps"]))]
        print(
            f"| `{name}` | {cheapest([own])} | {cheapest(masked)} | {cheapest(alone)} |", flush=True
        )
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
