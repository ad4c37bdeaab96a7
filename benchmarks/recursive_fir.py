"""Recursive FIR filters: their cost against the length, their drift, and their gain on the RTL.

    python benchmarks/recursive_fir.py [cost] [drift] [rtl]

`drift` runs 10 million samples through the C model, and `rtl` as many through Verilator.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import hwgen
from hwgen.report.record import record
from hwgen.verify.sim.simulate import simulate_signals

WINDOW = tomllib.loads(
    (Path(__file__).parents[1] / "rtl/mains_window/mains_window.toml").read_text(encoding="utf-8")
)
AVERAGE = {"kind": "recursive_fir", "sample_rate": 500, "design": {"length": 40}}
SAMPLES = 10_000_000
HERTZ = (0, 1, 2, 3, 4, 5, 100)
SETTLING, SECOND = 2000, 2000


def cost() -> None:
    rows = [(AVERAGE, {"length": length}) for length in (40, 640, 5120)]
    rows += [(WINDOW, {"sample_rate": rate}) for rate in (2000, 8000, 80000)]
    for spec, keys in rows:
        report = record(hwgen.load(spec, **keys).compiled, measured=False)
        sizes = (f"{key} {report['cost'][key]}" for key in ("adders", "register_bits", "ram_bits"))
        print(report["description"], *sizes, f"met {report['spec_met']}", sep="; ")


def _signal() -> np.ndarray:
    """With an offset, which a leak or a bias would add up."""
    return np.random.default_rng(1).integers(-8000, 24000, SAMPLES)


def _print_error(core: hwgen.Core, x: np.ndarray, y: np.ndarray) -> None:
    report = record(core.compiled, measured=False)
    if scale := report["recursion"].get("scale"):
        totals, length = np.cumsum(x), report["recursion"]["length"]
        exact = (totals - np.pad(totals, (length, 0))[: len(x)]) * scale
    else:
        exact = lfilter(report["realised"]["b"], report["realised"]["a"], x)
    error, tenth = y - exact, len(x) // 10
    print(
        f"{report['description']}: worst {abs(error).max():.3f} LSB in {len(y):,} samples, bound"
        f" {core.error_bound_lsb:.3f}; mean {error[:tenth].mean():+.4f} in the first tenth and"
        f" {error[-tenth:].mean():+.4f} in the last"
    )


def drift() -> None:
    x = _signal()
    for core in map(hwgen.load, (AVERAGE, WINDOW)):
        _print_error(core, x, core.stream("c")(x))


def rtl() -> None:
    """The run ends with a tone at each of `HERTZ`."""
    core, x, span = hwgen.load(WINDOW), _signal(), SETTLING + SECOND
    turns = [np.exp(2j * np.pi * hertz * np.arange(span) / SECOND) for hertz in HERTZ]
    x[-span * len(HERTZ) :] = np.round(32000 * np.concatenate(turns).real)
    blocks = ((block, {}) for block in np.split(x, 100))
    y = np.concatenate([codes for _, codes in simulate_signals(core, [blocks], len(x))])
    _print_error(core, x, y)
    ends = (each[-span * len(HERTZ) :].reshape(-1, span)[:, SETTLING:] for each in (x, y))
    for hertz, turn, given, got in zip(HERTZ, turns, *ends, strict=True):
        print(f"gain at {hertz} Hz: {abs(got @ turn[SETTLING:] / (given @ turn[SETTLING:])):.6f}")


if __name__ == "__main__":
    parts = {"cost": cost, "drift": drift, "rtl": rtl}
    for name in sys.argv[1:] or parts:
        parts[name]()
