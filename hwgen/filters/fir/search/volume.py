"""A Gaussian that stands for a polytope, fitted by expectation propagation. Compiled.

The polytope is |offset + z @ rows| <= bounds. Each limit is replaced by a Gaussian factor, its
"site", and each site is tuned until the product has the mean and the variance that it would have
with the true limit in that place. This gives the spread of each variable, and the volume, which
is about the number of integer points inside.
"""

import math

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.filters.fir.search.kernels import kernel

EMPTY = -1e30
# All sites move at once, and neighbouring frequencies say much the same, so full steps overshoot.
_DAMPING = 0.6
_FAR_INSIDE = 4.0
_FAR_OUTSIDE = -6.0
_SLIVER = 0.01
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@kernel(error_model="numpy")
def refine(rows: Floats, offset: Floats, bounds: Floats, sites: Floats, moments: Floats) -> float:
    """One step. Updates `sites`, fills `moments`, and returns the log of the volume.

    `sites[0]` holds each site's precision, and `sites[1]` its precision times its mean. The rows
    of `moments` are each variable's mean, its variance, and its covariance with the last.
    """
    size, count = rows.shape
    weighted, pull = np.empty((size, count)), np.empty(count)
    for j in range(size):
        for i in range(count):
            weighted[j, i] = rows[j, i] * sites[0, i]
    precision = np.dot(weighted, rows.T)
    # Elimination leaves the inverse of the Cholesky factor in `whiten`.
    whiten = np.zeros((size, size))
    for j in range(size):
        whiten[j, j] = 1.0
        moments[0, j] = moments[1, j] = 0.0
    log_volume = 0.0
    for j in range(size):
        pivot = precision[j, j]
        if not pivot > 0:
            return EMPTY
        for k in range(j + 1, size):
            factor = precision[k, j] / pivot
            for i in range(size):
                precision[k, i] -= factor * precision[j, i]
                whiten[k, i] -= factor * whiten[j, i]
        scale = 1 / math.sqrt(pivot)
        log_volume += math.log(_ROOT_TWO_PI * scale)
        for i in range(j + 1):
            whiten[j, i] *= scale
    white = np.dot(whiten, rows)
    values, spreads = np.empty(count), np.zeros(count)
    for i in range(count):
        pull[i] = sites[1, i] - sites[0, i] * offset[i]
        values[i] = offset[i]
    centre = np.dot(white, pull)
    for j in range(size):
        along = centre[j]
        for i in range(count):
            values[i] += white[j, i] * along
            spreads[i] += white[j, i] * white[j, i]
        for k in range(j + 1):
            moments[0, k] += whiten[j, k] * along
            moments[1, k] += whiten[j, k] * whiten[j, k]
            moments[2, k] = whiten[j, k] * whiten[j, j]
    product = 1.0
    for i in range(count):
        # The distribution of this row's value under all the other sites.
        share = max(1 - sites[0, i] * spreads[i], 1e-9)
        spread = spreads[i] / share + 1e-18 * bounds[i] * bounds[i]
        middle = (values[i] - sites[1, i] * spreads[i]) / share
        deviation = math.sqrt(spread)
        near, far = (bounds[i] - abs(middle)) / deviation, (bounds[i] + abs(middle)) / deviation
        if not near > _FAR_OUTSIDE:
            return EMPTY
        mass, tightness, drift = 1.0, 0.0, 0.0
        if near + far < _SLIVER:
            # The other sites say next to nothing here, and the formulas below would cancel.
            mass = (near + far) * math.exp(-0.5 * near * near) / _ROOT_TWO_PI
            tightness = 3 / (bounds[i] * bounds[i])
        elif near < _FAR_INSIDE:
            mass = 0.5 * math.erfc(-near / math.sqrt(2))
            slope = math.exp(-0.5 * near * near) / _ROOT_TWO_PI
            bend = near * slope
            if far < _FAR_INSIDE + 1 or far + near < 2:
                mass -= 0.5 * math.erfc(far / math.sqrt(2))
                height = math.exp(-0.5 * far * far) / _ROOT_TWO_PI
                slope -= height
                bend += far * height
            shift = slope / mass
            kept = min(max(1 - bend / mass - shift * shift, 1e-9), 1.0)
            moved = middle - (deviation if middle > 0 else -deviation) * shift
            tightness, drift = (1 / kept - 1) / spread, (moved / kept - middle) / spread
        log_volume += 0.5 * (values[i] - middle) * (values[i] - middle) / spread
        product *= mass / math.sqrt(share)
        if not 1e-100 < product < 1e100:
            log_volume += math.log(product)
            product = 1.0
        sites[0, i] += _DAMPING * (tightness - sites[0, i])
        sites[1, i] += _DAMPING * (drift - sites[1, i])
    log_volume += math.log(product)
    return log_volume if abs(log_volume) < -EMPTY else EMPTY
