"""What the response of an averaging window must keep."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from hwgen.dsp.check import Check, Checks
from hwgen.dsp.likeness import Likeness
from hwgen.dsp.response import Band, Floats, Response


def with_shallow_nulls(likeness: Likeness) -> Likeness:
    """Damping fills each null, and one between two high lobes would be held to its own depth."""
    y = likeness.ideal.magnitudes
    lowest_lobe = y[1:-1][(y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])].min(initial=y.max())
    return replace(likeness, lsb_level=max(likeness.lsb_level, min(lowest_lobe, y.max() / 100)))


class Stopband(NamedTuple):
    band: Band
    most: float


@dataclass(frozen=True, kw_only=True)
class WindowLimits:
    """The deviation and the stopbands' gains are relative to `gain`."""

    likeness: Likeness
    gain: float
    passband: float | None
    deviation: float | None
    stopbands: tuple[Stopband, ...]
    keeps_shape: bool
    """Whether the tolerance binds the main lobe. The other lobes are held either way."""

    def stated(self, response: Response) -> tuple[Check, ...]:
        checks = []
        if self.passband:
            band = 0.0, self.passband
            ends = response.lowest(band), response.highest(band)
            deviation = max(abs(end / self.gain - 1) for end in ends)
            checks.append(Check("passband_deviation", deviation, self.deviation))
        for number, (band, most) in enumerate(self.stopbands, start=1):
            checks.append(
                Check(f"stopband_{number}_gain", response.highest(band) / self.gain, most)
            )
        return tuple(checks)

    def measure(self, magnitude: Callable[[Floats], Floats]) -> Checks:
        grid = self.likeness.ideal.grid
        response = Response(magnitude, grid, magnitude(grid))
        # An exact window leaves only noise, which would differ between machines in the Verilog.
        checks = self.likeness.measure(response).checks
        shape, lobes = (replace(check, value=round(check.value, 10)) for check in checks)
        shape = shape if self.keeps_shape else replace(shape, limit=None)
        return Checks((*self.stated(response), shape, lobes))
