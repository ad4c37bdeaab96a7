"""What a verification plays to a core for pictures."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hwgen.analysis.measure.worst_case import WorstCase
from hwgen.dsp.plane import RasterReference
from hwgen.fixed.arithmetic import Codes, code_dtype
from hwgen.graph.rate import FRAME_START
from hwgen.verify.sim import pins
from hwgen.verify.sim.words import Bytes
from hwgen.verify.stimulus.burst import Burst, drain, schedule_of
from hwgen.verify.stimulus.framing import framing_of
from hwgen.verify.stimulus.plan import Stimulus
from hwgen.verify.stimulus.signals import held

if TYPE_CHECKING:
    from hwgen.core import Core

# A little over 1920 x 1080.
_MOST_BY_DEFAULT = 2_200_000
_WORST_CASE_PIXELS = 100_000
# Any run can afford to overfill a frame of so many beats.
_SMALL_FRAME = 25_000


def samples_for_a_frame(core: "Core") -> int:
    """Enough to pass from one frame well into the next, unless that would take long."""
    assert core.frame
    beats = (core.frame.width * (core.frame.height + 1) + core.memory) * core.channels
    return beats if beats <= _MOST_BY_DEFAULT else 4 * core.memory * core.channels


class FrameStimulus(Stimulus):
    """The usual bursts have both marks low, and its noise runs on from frame to frame."""

    def __init__(self, core: "Core", samples: int, seed: int) -> None:
        super().__init__(core, samples, seed)
        assert core.frame
        self._width, self._height = core.frame.width, core.frame.height

    def __iter__(self) -> Iterator[Burst]:
        yield from super().__iter__()
        if FRAME_START in self._core.graph.side_bands:
            yield from (block for burst in self._restarts() for block in burst.blocks())
            yield drain(self._core.transit)
        reset = Burst(label="a reset", schedule=schedule_of((pins.RESET, 1)))
        yield reset
        yield from self._faulty_video().blocks()
        yield drain(self._core.transit)
        yield reset

    def _faulty_video(self) -> Burst:
        core, height, line = self._core, self._height, self._width * self._core.channels
        assert core.frame
        lengths = [line, line - 1, line + 1, 1, line, 2 * line + 1, 2, line]
        # With a low frame, a few lines at a time, so that none is dropped as surplus.
        frames = [lengths[start : start + height] for start in range(0, len(lengths), height)]
        is_small = line * height <= max(self._samples // 3, _SMALL_FRAME)
        if is_small:
            frames.append([*[line] * (height - 1), line - 1, line, 2])
        elif core.channels > 1:
            # An early start would pad a whole frame.
            frames = [frames[0]]
        if is_small or core.channels == 1:
            frames += [[line + 2], [line, 2], [line, line]]
        tlast = np.concatenate([np.arange(n) == n - 1 for frame in frames for n in frame])
        tuser = np.concatenate([np.arange(sum(frame)) == 0 for frame in frames])
        if len(frames) > 3:
            # The last frame starts in the middle of a line, and the one before in a late one.
            tlast[[-2 * line - 1, -3 * line - 3]] = False
        # A burst may not end in padding, for which no drain would wait.
        marks = {
            "tlast": np.append(tlast, 0).astype(np.int64),
            FRAME_START: np.append(tuser, 0).astype(np.int64),
        }
        offers, takes = self._rng.random((2, 251)) < 0.8
        schedule = (offers * pins.OFFER | takes * pins.READY).astype(np.uint8)
        burst = self._burst(
            "lines and frames that end early or late", self._loud(len(tlast) + 1), schedule
        )
        framing = framing_of(core.frame, core.channels, marks[FRAME_START], marks["tlast"])
        return replace(burst, tuning=marks, framing=framing)

    def _restarts(self) -> Iterator[Burst]:
        width, pixels = self._width, self._width * self._height
        lengths = [1, 1, 2, width - 1, width, width + 1, 2 * width - 1, self._span + width // 2]
        lengths += [pixels, pixels - 1, pixels + 1] if pixels <= self._samples // 3 else []
        yield self._frames("frames that are cut short", [*lengths, self._span], None)
        for label, schedule in self._stall_patterns().items():
            short = self._rng.integers(1, min(3 * width, 200), 8).tolist()
            yield self._frames(f"restarts with {label}", short, schedule)

    def _frames(self, label: str, lengths: list[int], schedule: Bytes | None) -> Burst:
        starts = np.concatenate([np.arange(length) == 0 for length in lengths]).astype(np.int64)
        burst = self._burst(label, self._loud(len(starts)), schedule)
        return replace(burst, tuning={FRAME_START: starts})

    def _varying_cases(self) -> Iterator[WorstCase]:
        """Pictures with the signs of the impulse response, turned round. On their way to peaking
        the output, they peak the partial sums along a line."""
        core, width = self._core, self._width
        assert isinstance(core.reference, RasterReference)
        filter = core.reference.filter
        rows, columns = filter.b.shape
        if filter.is_recursive:
            rows, columns = max(_WORST_CASE_PIXELS // (width * core.channels), rows), 512
        response = filter.impulse_response(min(rows, self._height), min(columns, width))
        signs = np.sign(response[::-1, ::-1]).astype(int)
        picture = np.pad(signs, [(0, 0), (0, width - signs.shape[1])]).ravel()
        port = core.input
        levels: Codes = np.array([port.min_code, 0, port.max_code], code_dtype(port))
        for direction in (1, -1):
            yield "the worst case for the output", levels[1 + direction * picture], {}
        yield "flat pictures", held(port, (port.max_code, self._span), (0, width)), {}
