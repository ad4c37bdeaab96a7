"""The marks that each output beat must carry, from its place in its frame or round."""

from collections.abc import Mapping

import numpy as np

from hwgen.backend.pace import Mark
from hwgen.fixed.arithmetic import Codes
from hwgen.graph.rate import FRAME_START
from hwgen.verify.stimulus.burst import Burst
from hwgen.verify.stimulus.framing import Levels


class DueMarks:
    """Counts beats from a reset, and from each input beat that restarts a picture."""

    def __init__(self, marks: Mapping[str, Mark]) -> None:
        self._marks = marks
        self.reset()

    def reset(self) -> None:
        self._taken = self._delivered = 0
        self._starts: Codes = np.zeros(1, np.int64)
        self._stated = {name: np.zeros(0, bool) for name in self._marks}
        """Those that bursts with a `framing` have still to deliver. Such bursts follow a reset."""

    def __call__(self, taken: Burst, delivered: int) -> dict[str, Levels]:
        """For the next outputs, once the core has taken these beats too."""
        places, due = self._places(taken, delivered), {}
        for name, (period, beat) in self._marks.items():
            stated = self._stated[name]
            if framing := taken.framing:
                stated = np.concatenate([stated, framing.marks[name][framing.is_pixel]])
            due[name] = places % period == beat
            due[name][: len(stated)] = stated[:delivered]
            self._stated[name] = stated[delivered:]
        return due

    def _places(self, taken: Burst, delivered: int) -> Codes:
        restarts = np.flatnonzero(taken.tuning.get(FRAME_START, 0))
        starts = np.concatenate([self._starts, self._taken + restarts])
        beats = self._delivered + np.arange(delivered)
        latest = np.searchsorted(starts, beats, side="right") - 1
        self._taken, self._delivered = self._taken + len(taken.x), self._delivered + delivered
        self._starts = starts[latest.max(initial=0) :]
        places: Codes = beats - starts[latest]
        return places
