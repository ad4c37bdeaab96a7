"""The place of each output beat in its frame or round, which sets its marks."""

import numpy as np

from hwgen.fixed.arithmetic import Codes


class Places:
    """Counts beats from a reset, and from each input beat that restarts a picture."""

    def __init__(self) -> None:
        self._taken = self._delivered = 0
        self._starts: Codes = np.zeros(1, np.int64)

    def __call__(self, restarts: Codes, taken: int, delivered: int) -> Codes:
        """For the next outputs. `restarts` is empty, or has a bit for each beat that was taken."""
        starts = np.concatenate([self._starts, self._taken + np.flatnonzero(restarts)])
        beats = self._delivered + np.arange(delivered)
        latest = np.searchsorted(starts, beats, side="right") - 1
        self._taken, self._delivered = self._taken + taken, self._delivered + delivered
        self._starts = starts[latest.max(initial=0) :]
        places: Codes = beats - starts[latest]
        return places
