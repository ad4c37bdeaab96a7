"""FIR design by weighted least squares."""

import numpy as np

from hwgen.dsp.linear_phase import (
    band_usages,
    cosine_orders,
    deviations,
    sampled_extremes,
    solvable_masks,
    taps_of,
)
from hwgen.dsp.mask import Mask
from hwgen.dsp.response import Band, Floats

_BALANCING_STEPS = 6


def least_squares(mask: Mask, length: int, stopband_weight: float) -> Floats:
    """The least integral of the squared error over the bands; passbands have a weight of 1."""

    def cosine_integrals(bands: tuple[Band, ...], orders: Floats) -> Floats:
        parts = [high * np.sinc(high * orders) - low * np.sinc(low * orders) for low, high in bands]
        return np.asarray(np.sum(parts, axis=0))

    lags = np.arange(length, dtype=float)
    moments = cosine_integrals(mask.passbands, lags)
    moments += stopband_weight * cosine_integrals(mask.stopbands, lags)
    orders = cosine_orders(length)
    index = np.arange(len(orders))
    gram = moments[abs(index[:, None] - index)] + moments[index[:, None] + index + 1 - length % 2]
    # A ridge at the level of rounding noise keeps a nearly singular system from running away.
    gram[index, index] += 4e-16 * max(stopband_weight, 1)
    return taps_of(np.linalg.solve(gram / 2, cosine_integrals(mask.passbands, orders)), length)


def least_squares_for_mask(mask: Mask, length: int) -> Floats:
    """Weighted so that the passband and the stopband use equal shares of their allowances."""
    passband, stopband = deviations(mask)
    designs = []
    for design_mask in solvable_masks(mask, length):
        weight = passband / stopband
        for _ in range(_BALANCING_STEPS):
            taps = least_squares(design_mask, length, weight)
            usages = band_usages(mask, sampled_extremes(mask, taps))
            designs.append((max(usages), taps))
            imbalance = max(usages[1], 1e-9) / max(usages[0], 1e-9)
            if abs(imbalance - 1) < 0.02:
                break
            # The ratio of the two peak errors goes with about the square root of the weight.
            weight *= float(np.clip(imbalance**1.7, 1e-3, 1e3))
    return min(designs, key=lambda design: design[0])[1]
