"""Images and aliases of resamplers, measured on the output of their Verilog."""

import math
from fractions import Fraction

import numpy as np

import hwgen
from hwgen.verify.run import simulate

TONES, SAMPLES, LONG_RUN = 48, 4410, 1_000_000
WIDE = {"input_bits": 24, "output_bits": 29, "output_frac_bits": 27, "multipliers": "dsp"}


def measure(input_rate: int, output_rate: int) -> None:
    spec = {"kind": "resampler", "sample_rate": input_rate}
    core = hwgen.load(spec, output_rate=output_rate, passband=18_000, attenuation_db=80, **WIDE)
    edges = [17_990, min(input_rate, output_rate) / 2 - 10, input_rate / 2 - 10]
    hertz = np.array([*np.linspace(101, edges[-1], TONES - 2), *edges[:2]])
    sines = np.sin(2 * np.pi * np.outer(hertz / input_rate, np.arange(SAMPLES))) / 2
    x = np.resize(core.quantize(sines.ravel())[0], LONG_RUN)
    y = simulate(core, x) * float(core.output.lsb)
    times = np.arange(len(y)) * input_rate / output_rate
    spurs, gains = [], []
    for number, frequency in enumerate(hertz):
        inside = (times >= number * SAMPLES + 300) & (times < (number + 1) * SAMPLES)
        turn = 2 * np.pi * frequency / input_rate * times[inside]
        rest, waves = y[inside], np.stack([np.sin(turn), np.cos(turn)], axis=1)
        if frequency < core.report["stopband"]:
            fit = np.linalg.lstsq(waves, rest)[0]
            rest = rest - waves @ fit
            gains += [20 * np.log10(2 * np.hypot(*fit))] * int(frequency <= 18_000)
        spurs.append(10 * np.log10(8 * np.mean(rest**2)))
    checks, wanted = core.report["checks"], math.ceil(LONG_RUN * Fraction(output_rate, input_rate))
    print(
        f"{core.report['description']}: spurs {max(spurs):.1f} dB"
        f" (report: {checks['attenuation_db']['value']:.1f}), ripple {np.ptp(gains):.3f} dB,"
        f" {len(y):,} outputs of {wanted:,}"
    )


if __name__ == "__main__":
    measure(44_100, 48_000)
    measure(48_000, 44_100)
