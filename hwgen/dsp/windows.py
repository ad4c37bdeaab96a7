"""FIR design by the window method."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hwgen.dsp.linear_phase import mirrored, narrowed, narrowest_transition, shape_usage
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Band, Floats

WindowName = Literal[
    "rectangular", "bartlett", "hann", "hamming", "blackman", "blackmanharris", "nuttall", "kaiser"
]
_COSINE_TERMS = {
    "rectangular": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
    "blackmanharris": (0.35875, 0.48829, 0.14128, 0.01168),
    "nuttall": (0.3635819, 0.4891775, 0.1365995, 0.0106411),
}


def window(name: WindowName, length: int, beta: float = 0) -> Floats:
    position = np.linspace(-1, 1, length)
    if name == "kaiser":
        return np.asarray(np.kaiser(length, beta), dtype=float)
    if name == "bartlett":
        return 1 - np.abs(position)
    terms = _COSINE_TERMS[name]
    waves = np.cos(np.pi * np.outer(position, np.arange(len(terms))))
    return np.asarray(waves @ terms, dtype=float)


def windowed(passbands: Sequence[Band], weights: Floats) -> Floats:
    """The brick-wall response under a window, with a gain of 1 in the first passband.

    The taps are all zero if the window is too short to leave anything there.
    """
    time = np.arange(len(weights)) - (len(weights) - 1) / 2
    taps = np.zeros(len(weights))
    for low, high in passbands:
        taps += weights * (high * np.sinc(high * time) - low * np.sinc(low * time))
    low, high = passbands[0]
    centre = 0 if low == 0 else 1 if high == 1 else (low + high) / 2
    gain = taps @ np.cos(np.pi * centre * time)
    if abs(gain) < 1e-12 * (high - low):
        return np.zeros(len(weights))
    return mirrored(taps / gain)


def kaiser_beta(attenuation_db: float) -> float:
    """Kaiser's empirical formula."""
    if attenuation_db > 50:
        return 0.1102 * (attenuation_db - 8.7)
    excess = max(attenuation_db - 21, 0)
    return float(0.5842 * excess**0.4 + 0.07886 * excess)


def windowed_for_mask(
    mask: Mask, length: int, name: WindowName = "kaiser", beta: float | None = None
) -> Floats:
    """The cut-offs lie midway in the transitions. With no `beta`, Kaiser's is tuned to the mask."""
    # One cut-off of a narrow band would otherwise lie much further out than it needs to.
    design_mask = narrowed(mask, 2 * narrowest_transition(mask))
    outward = {edge: sum(band) / 2 for band in design_mask.transitions for edge in band}
    passbands = [(outward.get(low, low), outward.get(high, high)) for low, high in mask.passbands]
    if name != "kaiser" or beta is not None:
        return windowed(passbands, window(name, length, beta or 0))
    level_db = -20 * np.log10(min(mask.centred_deviation, mask.stopband_deviation))
    betas = dict.fromkeys(kaiser_beta(level_db + extra) for extra in (0, -2, -1, 1, 2, 4, 7, 12))
    designs = (windowed(passbands, window(name, length, beta)) for beta in betas)
    return min(designs, key=lambda taps: shape_usage(mask, taps))
