"""What an image core must make of lines and frames that end early or late. See docs/image.md."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hwgen.fixed.arithmetic import Codes
from hwgen.graph.rate import Frame

Levels = NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True, eq=False)
class Framing:
    """The steps of the datapath for some input beats. Each array has one entry for each step."""

    beats: Codes
    """The beat that causes it. A beat that is dropped causes none."""
    is_pixel: Levels
    """Otherwise it is a zero that pads a line, and gives no output."""
    marks: dict[str, Levels]
    """Those of its output."""
    padding: int
    """The count of such zeros, in the whole that this is a part of."""

    def part(self, beats: range) -> "Framing":
        steps = slice(*np.searchsorted(self.beats, [beats.start, beats.stop]))
        return Framing(
            beats=self.beats[steps] - beats.start,
            is_pixel=self.is_pixel[steps],
            marks={name: levels[steps] for name, levels in self.marks.items()},
            padding=self.padding,
        )


def framing_of(frame: Frame, channels: int, tuser: Codes, tlast: Codes) -> Framing:
    """For the beats that follow a reset."""
    line = frame.width * channels
    whole = line * frame.height
    steps: list[tuple[int, bool, bool, bool]] = []
    place = 0
    was_low = has_ends = has_starts = is_late = False

    def padding(beat: int, period: int) -> int:
        """Up to the next multiple of `period`, which it returns."""
        count = -place % period
        steps.extend([(beat, False, False, False)] * count)
        return (place + count) % whole

    for beat, (user, last) in enumerate(zip(tuser.tolist(), tlast.tolist(), strict=True)):
        ends, was_low = last and was_low, was_low or not last
        if user and (channels == 1 or has_ends):
            place = 0 if channels == 1 else padding(beat, whole)
        elif is_late or (place == 0 and has_starts and has_ends):
            is_late = is_late and not ends
            continue
        is_full = (place + 1) % line == 0
        steps.append((beat, True, place == 0, bool(ends or is_full)))
        place = (place + 1) % whole
        is_late = is_full and has_ends and not ends
        has_starts = has_starts or bool(user)
        if ends and place:
            has_ends, place = True, padding(beat, line)
    beats, is_pixel, starts, line_ends = np.array(steps, np.int64).T
    return Framing(
        beats=beats,
        is_pixel=is_pixel != 0,
        marks={"tuser": starts != 0, "tlast": line_ends != 0},
        padding=int((is_pixel == 0).sum()),
    )
