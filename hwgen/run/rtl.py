"""The RTL engine. One simulator plays the file in passes, and its outputs wait in a file."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypedDict

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.fixed.packing import Packing
from hwgen.support.progress import say
from hwgen.support.tools import SimulationError
from hwgen.verify.sim.simulate import simulate_signals
from hwgen.verify.sim.words import from_bytes, to_bytes

if TYPE_CHECKING:
    from hwgen.core import Core


class Comparison(TypedDict):
    matched: bool
    mismatches: int
    first_mismatch: dict[str, int | str] | None


class Recording:
    """What the simulator put out, to be read back a block of each channel at a time."""

    def __init__(
        self,
        file: IO[bytes],
        size: int,
        counts: list[int],
        channels: int,
        packing: Packing | None = None,
    ) -> None:
        """`counts` are the outputs of each pass, in which so many `channels` are interleaved."""
        self._file, self._size, self._counts, self._channels = file, size, counts, channels
        self._taken: Counter[int] = Counter()
        self._shown = packing.text if packing and packing.is_packed else int
        self._signed = packing is None or packing.word.signed
        self.mismatches = 0
        self.first_mismatch: dict[str, int | str] | None = None

    def in_place_of(self, channel: int, model: Codes) -> Codes:
        """The next outputs of the RTL, as many as the model gave. Differences are counted."""
        taken, (number, turn) = self._taken[channel], divmod(channel, self._channels)
        self._taken[channel] += len(model)
        if self._taken[channel] * self._channels > self._counts[number]:
            raise SimulationError("the RTL gave fewer samples than the model; run `hwgen verify`")
        self._file.seek((sum(self._counts[:number]) + taken * self._channels) * self._size)
        raw = np.frombuffer(self._file.read(len(model) * self._channels * self._size), np.uint8)
        rtl = from_bytes(raw.reshape(-1, self._size)[turn :: self._channels].copy(), self._signed)
        wrong = np.flatnonzero(rtl != model)
        self.mismatches += len(wrong)
        if len(wrong) and not self.first_mismatch:
            at = int(wrong[0])
            self.first_mismatch = {
                "sample": taken + at,
                "channel": channel + 1,
                "rtl": self._shown(int(rtl[at])),
                "model": self._shown(int(model[at])),
            }
        return rtl

    def as_report(self) -> Comparison:
        return {
            "matched": not self.mismatches,
            "mismatches": self.mismatches,
            "first_mismatch": self.first_mismatch,
        }

    def require_used_up(self) -> None:
        firsts = range(0, len(self._counts) * self._channels, self._channels)
        if [self._taken[first] * self._channels for first in firsts] != self._counts:
            raise SimulationError("the RTL gave more samples than the model; run `hwgen verify`")


@contextmanager
def recorded(
    core: "Core",
    passes: Sequence[Iterable[tuple[Codes, Mapping[str, Codes]]]],
    samples: int,
    folder: Path,
) -> Iterator[Recording]:
    """The file goes in the output's `folder`, since the temporary one is often held in memory."""
    size, counts = core.outlet.word.padded_bits // 8, [0] * len(passes)
    with tempfile.TemporaryFile(dir=folder) as file:
        for number, codes in simulate_signals(core, passes, samples):
            file.write(to_bytes(codes, size).tobytes())
            counts[number] += len(codes)
            say(f"simulating: {sum(counts):,} of {samples:,} samples")
        yield Recording(file, size, counts, core.channels, core.outlet)
