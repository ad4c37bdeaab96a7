"""The figures of the variable FIR kinds, from the impulse responses of their Verilog.

    python benchmarks/variable_fir.py [SPEC...]

One position is tried at every code. Each of two notches is tried at 65 codes, in every pair.
"""

import sys
import time
from itertools import product
from pathlib import Path

import numpy as np

import hwgen
from hwgen.verify.sim.simulate import simulate

CODES = {1: 4096, 2: 65, 3: 13, 4: 7}
POINTS = 4096


def measure(path: Path) -> None:
    start = time.process_time()
    core = hwgen.load(path)
    seconds, report = time.process_time() - start, core.report
    ports, length = report["tuning"], round(2 * report["nominal_delay"]) + 1
    top = 2**core.spec.data.tuning_bits - 1
    each = np.unique(np.linspace(0, top, CODES[len(ports)]).round().astype(int))
    codes = np.array(list(product(each, repeat=len(ports))))
    x = np.tile(np.eye(1, length, dtype=int)[0] * core.input.max_code, len(codes))
    y = simulate(core, x, **dict(zip(ports, np.repeat(codes, length, axis=0).T, strict=True)))
    scale = float(core.output.lsb / core.input.lsb) / core.input.max_code / report["gain"]
    nyquist = (report["sample_rate"] or 2) / 2
    grid, low, high, stop, notch = np.linspace(0, 1, POINTS + 1), 1.0, 1.0, 0.0, 0.0
    for setting, taps in zip(codes, y.reshape(-1, length) * scale, strict=True):
        values = [
            p["offset"] + p["scale"] * c for p, c in zip(ports.values(), setting, strict=True)
        ]
        mask = core.spec.design.mask_at(values[0] if "position" in ports else 0)
        sizes = np.abs(np.fft.rfft(taps, 2 * POINTS))
        for band in mask.passbands + mask.stopbands:
            inside = np.r_[sizes[(grid >= band[0]) & (grid <= band[1])], gains_at(taps, band)]
            if band in mask.passbands:
                low = min(low, inside.min())
            else:
                stop = max(stop, inside.max())
            high = max(high, sizes.max(), inside.max())
        if "position" not in ports:
            notch = max(notch, gains_at(taps, np.array(values) / nyquist).max())
    depth = f", notches {-20 * np.log10(notch):.1f} dB" if notch else ""
    print(
        f"{path.stem}: ripple {20 * np.log10(high / low):.4f} dB,"
        f" attenuation {-20 * np.log10(stop):.2f} dB{depth} over {len(codes)} settings;"
        f" {report['cost']['adders']} adders, {report['cost']['multipliers']} multipliers;"
        f" loaded in {seconds:.1f} CPU s"
    )


def gains_at(taps: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    return np.abs(np.exp(-1j * np.pi * np.outer(frequencies, np.arange(len(taps)))) @ taps)


if __name__ == "__main__":
    specs = sorted((Path(__file__).parent / "specs").glob("variable_*.toml"))
    for spec in map(Path, sys.argv[1:]) if sys.argv[1:] else specs:
        measure(spec)
