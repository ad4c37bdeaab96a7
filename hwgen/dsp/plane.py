"""Quarter-plane filters: y[m,n] = sum b[i,j] x[m-i,n-j] - sum a[i,j] y[m-i,n-j], with a[0,0] = 1
left out of the second sum, and zeros beyond the edges. Axis 0 runs down the picture."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hwgen.dsp.reference import Samples, TuningValues, in_type_of
from hwgen.dsp.response import Floats


def _no_feedback() -> Floats:
    return np.ones((1, 1))


@dataclass(frozen=True, eq=False)
class PlaneFilter:
    b: Floats
    a: Floats = field(default_factory=_no_feedback)

    @property
    def is_recursive(self) -> bool:
        return bool(np.count_nonzero(self.a) > 1)

    def at(self, down: Floats, across: Floats) -> Samples:
        """The complex response on a grid of frequencies in radians a pixel."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(on_grid(self.b, down, across) / on_grid(self.a, down, across))

    def __call__(self, picture: Samples) -> Samples:
        b, a = in_type_of(picture, self.b), in_type_of(picture, self.a)
        y, width = picture * 0, picture.shape[1]
        for m in range(len(y)):
            total = y[m]
            for source, taps, first in ((picture, b, 0), (y, -a, 1)):
                for i in range(first, min(len(taps), m + 1)):
                    total = total + np.convolve(source[m - i], taps[i])[:width]
            y[m] = _along_the_line(a[0], total)
        return y

    def impulse_response(self, rows: int, columns: int) -> Floats:
        impulse = np.zeros((rows, columns))
        impulse[0, 0] = 1
        return self(impulse)


def _along_the_line(a: Samples, drive: Samples) -> Samples:
    from scipy.signal import lfilter

    if drive.dtype != object:
        return np.asarray(lfilter([1], a, drive)) if len(a) > 1 else drive
    y = drive.copy()  # scipy's `lfilter` refuses object arrays.
    for n in range(len(y)):
        y[n] -= sum(tap * y[n - age] for age, tap in enumerate(a[1 : n + 1], start=1))
    return y


def on_grid(template: Floats, down: Floats, across: Floats) -> Samples:
    rows, columns = (
        np.exp(-1j * np.outer(frequencies, np.arange(size)))
        for frequencies, size in zip((down, across), template.shape, strict=True)
    )
    return np.asarray(rows @ template @ columns.T)


@dataclass(frozen=True, eq=False)
class RasterReference:
    """The filter on a stream of frames. A beat with `tuser` set starts a new one."""

    filter: PlaneFilter
    width: int
    height: int

    def run(self, x: Samples, tuning: TuningValues, state: Any = None) -> tuple[Samples, Any]:
        """The state is the place in the frame, and the latest lines of input and of output."""
        restarts = np.zeros(len(x), bool) | (np.asarray(tuning.get("tuser", 0)) != 0)
        depth = max(len(self.filter.b), len(self.filter.a))
        blank = in_type_of(x, np.zeros((2, depth, self.width)))
        place, lines = (state[0], state[1].copy()) if state else (0, blank)
        y, done = x * 0, 0
        for end in [*(np.flatnonzero(restarts[1:]) + 1), len(x)]:
            place = 0 if restarts[done] else place
            while done < end:
                column = place % self.width
                if not column:
                    lines = np.roll(lines, 1, axis=1) if place else blank.copy()
                count = min(self.width - column, end - done)
                lines[0, 0, column : column + count] = x[done : done + count]
                y[done : done + count] = self._newest_line(lines, column + count)[column:]
                place, done = (place + count) % (self.width * self.height), done + count
        return y, (place, lines)

    def _newest_line(self, lines: Samples, length: int) -> Samples:
        b, a = (in_type_of(lines, each) for each in (self.filter.b, self.filter.a))
        pairs = [*zip(lines[0], b, strict=False), *zip(lines[1, 1:], -a[1:], strict=False)]
        total = np.sum([np.convolve(line[:length], taps)[:length] for line, taps in pairs], axis=0)
        lines[1, 0, :length] = _along_the_line(a[0], total)
        newest: Samples = lines[1, 0, :length]
        return newest
