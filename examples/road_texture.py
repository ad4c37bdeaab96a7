"""Two cores of the gallery in a chain: a meter for the depth of a road's texture.

The band-pass takes the texture from a height profile of 1000 samples a metre. The smoother gives
its local mean and mean square, and so its local deviation. Each filter runs twice. The models are
bit-true, so every code here is the one that the Verilog gives.

`python examples/road_texture.py` measures a made-up road, whose second half is smoother.
"""

from pathlib import Path

import numpy as np

import hwgen

GALLERY = Path(__file__).resolve().parent.parent / "rtl"
PEAK_FACTOR = 2.33  # the 99th percentile of a Gaussian, in deviations
SAMPLES_A_READING = 50
MILLIMETRES = 8  # at full scale


def depths(heights, bandpass, smoother):
    """A reading every 5 cm. Heights and depths are in codes of 16 bits."""
    texture = bandpass.model(bandpass.model(heights))
    square = np.minimum((texture**2 + (1 << 14)) >> 15, (1 << 15) - 1)
    mean, mean_square = (smoother.model(smoother.model(each)) for each in (texture, square))
    variance = np.maximum((mean_square << 15) - mean**2, 0)
    return PEAK_FACTOR * np.sqrt(variance[::SAMPLES_A_READING])


def main():
    bandpass, smoother = (
        hwgen.load(GALLERY / name / f"{name}.toml") for name in ("road_bandpass", "road_smoother")
    )
    noise = np.random.default_rng(0).standard_normal((2, 100_000))
    road = np.concatenate([1.0 * noise[0], 0.5 * noise[1]])
    heights, _ = bandpass.quantize(road / MILLIMETRES)
    readings = depths(heights, bandpass, smoother) * MILLIMETRES / (1 << 15)
    for name, half in zip(("rough", "smooth"), np.split(readings, 2), strict=True):
        settled = half[20:]
        print(f"{name}: {settled.mean():.3f} mm deep, varying by {settled.std():.3f} mm")


if __name__ == "__main__":
    main()
