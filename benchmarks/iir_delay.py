"""Recursive fractional delays in floating point, beside Kwan and Jiang's best rms errors.

Every design is measured by scipy, and its poles are found at 1001 delays. Exits 1 if a published
figure is missed or a pole is not inside the unit circle.
"""

import sys
import time

import numpy as np
from scipy import signal

from hwgen.filters.delay.iir_delay.design import least_squares
from hwgen.filters.delay.iir_delay.fit import Fit, Shape
from hwgen.filters.delay.iir_delay.response import RationalDelay

# Bandwidth, numerator order, nominal delay and rms error. All are of degree 5.
PUBLISHED = {
    "variable": [
        (0.9, 36, 27, 5.606e-6),
        (0.925, 41, 30, 1.082e-5),
        (0.95, 46, 35, 5.514e-5),
        (0.9625, 49, 37, 1.157e-4),
    ],
    "fixed": [
        (0.9, 41, 27, 5.820e-5),
        (0.925, 46, 29, 7.065e-5),
        (0.95, 51, 32, 1.018e-4),
        (0.9625, 54, 33, 1.360e-4),
    ],
    "all-pass": [
        (0.9, 43, 43, 4.119e-6),
        (0.925, 48, 48, 1.264e-5),
        (0.95, 53, 53, 5.626e-5),
        (0.9625, 56, 56, 3.246e-4),
    ],
}


def rms_error(filter: RationalDelay, bandwidth: float) -> float:
    """By the midpoint rule."""
    w = np.pi * bandwidth * (np.arange(2000) + 0.5) / 2000
    errors = [
        signal.freqz(*filter.at(delay), w)[1] - np.exp(-1j * w * (filter.nominal_delay + delay))
        for delay in (np.arange(400) + 0.5) / 400 - 0.5
    ]
    return float(np.sqrt(np.mean(np.abs(errors) ** 2)))


def main() -> int:
    print("| Denominator | Bandwidth | Order, delay | Published | Sequential | Gradient |", end="")
    print(" Pole radius | Gain above the band | CPU s |\n" + "|---" * 9 + "|")
    misses = 0
    for family, rows in PUBLISHED.items():
        for bandwidth, order, delay, published in rows:
            shape = Shape(
                bandwidth=bandwidth,
                numerator_order=order,
                denominator_order=order if family == "all-pass" else 6,
                nominal_delay=delay,
                degree=5,
                denominator_degree=0 if family == "fixed" else 5,
                allpass=family == "all-pass",
            )
            fit, start = Fit(shape, restraint=published / 50), time.process_time()
            designs = [least_squares(fit, method) for method in ("sequential", "gradient")]
            seconds = time.process_time() - start
            errors = [rms_error(design, bandwidth) for design in designs]
            best = designs[int(np.argmin(errors))]
            delays = np.linspace(-0.5, 0.5, 1001)
            radius = max(np.abs(np.roots(best.at(each)[1])).max() for each in delays)
            misses += min(errors) > published or radius >= 1
            print(
                f"| {family} | {bandwidth} | {order}, {delay} | {published:.3e} | {errors[0]:.3e} |"
                f" {errors[1]:.3e} | {radius:.3f} | {best.gain_above(bandwidth):.1f} |"
                f" {seconds:.1f} |",
                flush=True,
            )
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
