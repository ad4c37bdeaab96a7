"""The RTL's output against the golden model, and the model against the reference."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.verify.check.accuracy import Accuracy
from hwgen.verify.check.bus_monitor import Swap
from hwgen.verify.check.models import Models
from hwgen.verify.check.monitor import Fault, Traffic
from hwgen.verify.check.names import Check
from hwgen.verify.stimulus.burst import Burst

if TYPE_CHECKING:
    from hwgen.core import Core


class Scoreboard:
    """Samples are numbered from the latest reset, as the model numbers them."""

    def __init__(self, core: "Core", samples: int) -> None:
        self.models = Models(core, samples)
        self._text, self._side_bands = core.outlet.text, core.graph.side_bands
        self.accuracy = Accuracy(core)
        self.inaccuracy: str | None = None
        """The first place where the model left its bound."""
        self.checked = self.checked_through_client = self.swaps = 0
        self._reset()

    def _reset(self) -> None:
        self.models.reset()
        self.accuracy.reset()
        self._expected: Codes = np.zeros(0, np.int64)
        self._outputs = 0

    def compare(self, burst: Burst, traffic: Traffic, swaps: Iterable[Swap] = ()) -> Fault | None:
        """The first output that differs from the model's."""
        start = 0
        for end, codes in (*swaps, (traffic.taken, None)):
            if end > start:
                self._predict(burst.part(slice(start, end)))
            if codes is not None:
                self.models.load(codes)
                self.accuracy.load(codes)
                self.swaps += 1
            start = end
        # Outputs beyond those expected are the monitor's to report.
        count = min(len(traffic.outputs), len(self._expected))
        expected, self._expected = self._expected[:count], self._expected[count:]
        wrong = np.flatnonzero(traffic.outputs[:count] != expected)
        if len(wrong):
            first = int(wrong[0])
            self.checked += first
            return Fault(
                int(traffic.output_clocks[first]),
                f"sample {self._outputs + first} after reset is wrong: the RTL gives "
                f"{self._text(traffic.outputs[first])} and the model {self._text(expected[first])}",
                Check.BIT_TRUE,
            )
        self.checked += count
        self.checked_through_client += count * burst.outside_client
        self._outputs += count
        if burst.resets:
            self._reset()
        return None

    def _predict(self, taken: Burst) -> None:
        x, tuning, framing = taken.x, taken.tuning, taken.framing
        if framing:
            if not len(framing.beats):
                return
            x = x[framing.beats] * framing.is_pixel
            tuning = {name: framing.marks[name].astype(np.int64) for name in self._side_bands}
        y = self.models(x, tuning)
        excess = self.accuracy.first_excess(x, tuning, y)
        if excess and not self.inaccuracy:
            sample = self._outputs + len(self._expected) + excess[0]
            self.inaccuracy = f"sample {sample} after reset, during {taken.label}: {excess[1]}"
        self._expected = np.concatenate([self._expected, y[framing.is_pixel] if framing else y])
