"""The gain that a passband is to follow."""

from dataclasses import dataclass

import numpy as np

from hwgen.dsp.response import Band, Floats, Response

NEAR_ZERO = 1e-7
"""The frequency at which a ratio to a curve that starts from zero takes its limit."""
# A table says nothing of the gain beyond its ends, so its last slope is trusted only so far.
_MOST_RISE = 2.0


@dataclass(frozen=True)
class GainCurve:
    """Straight lines through `points`, which are (frequency, gain), times each flag's factor."""

    points: tuple[tuple[float, float], ...] = ((0.0, 1.0),)
    is_inverse_sinc: bool = False
    """The factor is 1 / sinc(f / 2), which undoes a hold of one sample."""
    is_derivative: bool = False
    """The factor is the frequency in radians a sample."""

    @property
    def is_flat(self) -> bool:
        return len(self.points) == 1 and not (self.is_inverse_sinc or self.is_derivative)

    def at(self, frequencies: Floats) -> Floats:
        gains = np.interp(frequencies, *np.transpose(self.points))
        if self.is_inverse_sinc:
            gains = gains / np.sinc(frequencies / 2)
        if self.is_derivative:
            gains = gains * np.pi * np.maximum(frequencies, NEAR_ZERO)
        return np.asarray(gains)

    def corners(self, band: Band) -> Floats:
        """Return the frequencies inside the band at which the slope may jump."""
        return np.array([f for f, _ in self.points if band[0] < f < band[1]])

    def highest(self, band: Band) -> float:
        return float(self.at(np.r_[np.linspace(*band, 65), self.corners(band)]).max())

    def reach(self, band: Band, wider: Band) -> float:
        """Return the highest gain if the curve goes on from `band` to the ends of `wider`."""
        if len(self.points) == 1:
            return self.highest(wider)
        edges, top = np.array(band), self.highest(band)
        inner = edges + 1e-6 * (edges[::-1] - edges)
        slopes = (self.at(edges) - self.at(inner)) / (edges - inner)
        ends = self.at(edges) + slopes * (np.array(wider) - edges)
        return float(np.clip(ends.max(), top, _MOST_RISE * top))

    def relative(self, response: Response) -> Response:
        """Return the response divided by the curve."""
        if self == GainCurve():
            return response

        def at(frequencies: Floats) -> Floats:
            frequencies = np.maximum(frequencies, NEAR_ZERO)
            return response.at(frequencies) / self.at(frequencies)

        magnitudes = response.magnitudes / self.at(response.grid)
        magnitudes[0] = at(response.grid[:1])[0]
        return Response(at, response.grid, magnitudes)
