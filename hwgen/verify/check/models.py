"""The expected output: from the numpy model at first, and then from the C model that it checked."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hwgen.cmodel.engine import WrongModelError
from hwgen.cmodel.stream import AnyStream
from hwgen.fixed.arithmetic import Codes
from hwgen.support.errors import ToolError
from hwgen.support.native import c_compilers

if TYPE_CHECKING:
    from hwgen.core import Core

NUMPY_SAMPLES = 65_536
SPOT_EVERY = 250_000
SPOT_SAMPLES = 2048


class Models:
    """Runs both models, and in a long run the C model alone after the first NUMPY_SAMPLES.

    A spot check plays some of the current stimulus through both again, from reset. With no C
    compiler, or if the two differ at the start, the numpy model does everything.
    """

    def __init__(self, core: "Core", samples: int) -> None:
        self._numpy = core.word_stream(engine="numpy", track=True)
        self._tracker: AnyStream | None = None
        """A copy of the C model that notes each node's extremes. Only a long run compiles it."""
        self.unavailable: str | None = None
        """Why the C model cannot run here."""
        self.difference: str | None = None
        try:
            self._c, self._spot_c = core.word_stream(engine="c"), core.word_stream(engine="c")
            if samples > NUMPY_SAMPLES:
                self._tracker = core.word_stream(engine="c", track=True)
        except WrongModelError as error:
            self.unavailable = self.difference = str(error)
        except ToolError as error:
            # Where there is a compiler, C that does not compile must not end as a skip.
            if c_compilers():
                raise
            self.unavailable = str(error)
        self.compared = 0
        """The samples on which the two models were run side by side."""
        self._samples = self._next_spot = 0
        self._c_leads = False

    def reset(self) -> None:
        self._numpy.reset()
        if not self.unavailable:
            self._c.reset()
        if self._tracker:
            self._tracker.reset()

    def load(self, codes: Sequence[int]) -> None:
        for stream in (self._numpy, self._tracker, None if self.unavailable else self._c):
            if stream:
                stream.load(codes)

    def __call__(self, x: Codes, tuning: Mapping[str, Codes]) -> Codes:
        if self._tracker:
            self._tracker(x, **tuning)
        if self._c_leads:
            y = self._c(x, **tuning)
            if self._samples >= self._next_spot:
                self._spot_check(x, tuning)
        else:
            y = self._numpy(x, **tuning)
            if not self.unavailable and not self.difference:
                self._compare(self._c(x, **tuning), y, f"sample {self._samples} of the run")
                if self._tracker and self.compared >= NUMPY_SAMPLES and not self.difference:
                    self._c_leads = True
        self._samples += len(x)
        return y

    def extremes(self) -> dict[int, tuple[int, int]]:
        """The least and the greatest code of each node."""
        merged = dict(self._numpy.extremes())
        if self._tracker:
            for index, (low, high) in self._tracker.extremes().items():
                least, greatest = merged.get(index, (low, high))
                merged[index] = min(low, least), max(high, greatest)
        return merged

    def _spot_check(self, x: Codes, tuning: Mapping[str, Codes]) -> None:
        self._next_spot = self._samples + SPOT_EVERY
        x = x[:SPOT_SAMPLES]
        tuning = {name: codes[:SPOT_SAMPLES] for name, codes in tuning.items()}
        self._numpy.reset()
        self._spot_c.reset()
        place = f"the spot check at sample {self._samples}"
        self._compare(self._spot_c(x, **tuning), self._numpy(x, **tuning), place)

    def _compare(self, from_c: Codes, from_numpy: Codes, place: str) -> None:
        self.compared += len(from_c)
        if len(from_c) != len(from_numpy):
            counts = f"{len(from_c)} outputs and the numpy model {len(from_numpy)}"
            self.difference = self.difference or f"the C model gives {counts}, after {place}"
            return
        wrong = np.flatnonzero(from_c != from_numpy)
        if len(wrong) and not self.difference:
            first = wrong[0]
            self.difference = (
                f"the C model gives {from_c[first]} and the numpy model {from_numpy[first]}, "
                f"{first} samples after {place}"
            )
