"""What every reader gives: a description of a file, and a way to go through its samples."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hwgen.support.errors import FileError

Block = NDArray[Any]
"""Frames by channels: float64, int64, or Python integers where those are too small."""

MAX_CHANNELS = 1024
BLOCK_SAMPLES = 1 << 16


@dataclass(frozen=True)
class WavCoding:
    is_float: bool
    bits: int

    def __str__(self) -> str:
        return f"{self.bits}-bit {'float' if self.is_float else 'PCM'}"


def _row_of_array(frame: int) -> str:
    return f"row {frame + 1:,} (index {frame})"


@dataclass(frozen=True, kw_only=True)
class Signal:
    path: Path
    container: Literal["WAV", "NPY", "text", "raw", "SigMF"]
    frames: int
    channels: int
    is_integer: bool
    read: Callable[[int], Iterator[Block]]
    """From the start, so many frames at a time. Use `blocks`, which checks them."""
    place: Callable[[int], str] = _row_of_array
    """Where a user finds a frame."""
    coding: WavCoding | None = None
    speakers: int | None = None
    """The channel mask of WAVE_FORMAT_EXTENSIBLE."""
    rate: float | None = None
    rate_of_time_column: float | None = None
    """Only as exact as the column's digits."""
    names: tuple[str, ...] = ()
    is_flat: bool = True
    """False for an array that has a second axis, even of length 1."""
    is_complex: bool = False
    """The file holds complex numbers, and each counts as two channels."""
    whole_peak: float | None = None
    """The greatest magnitude, if the numbers are written as reals but all are whole."""
    data_path: Path | None = None
    """Where the samples are, if `path` only describes them."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def block_frames(self) -> int:
        return max(BLOCK_SAMPLES // self.channels, 1024)

    @property
    def numbers(self) -> str:
        plain = "integers" if self.is_integer else "reals"
        return "complex numbers" if self.is_complex else str(self.coding or plain)

    def blocks(self, frames: int | None = None) -> Iterator[Block]:
        """Each block but the last has `frames` frames."""
        done = 0
        for block in self.read(frames or self.block_frames):
            if block.dtype.kind == "f":
                self.require(np.isfinite(block), block, done, "is not finite; put a value there")
            done += len(block)
            if done > self.frames:
                break
            yield block
        if done != self.frames:
            raise self.error("changed while it was read; run again once it is complete")

    def require(self, is_good: NDArray[np.bool_], block: Block, start: int, problem: str) -> None:
        """Refuses the first bad sample of a block that begins at the frame `start`."""
        if not is_good.all():
            frame, channel = np.argwhere(~is_good)[0]
            place = self.place(start + int(frame))
            raise self.error(f"{place}: {block[frame, channel]!s:.40} {problem}")

    def error(self, message: str) -> FileError:
        return FileError(message, file=str(self.path))

    def noting(self, *notes: str) -> "Signal":
        return replace(self, notes=(*self.notes, *notes))

    def only(self, columns: Sequence[int]) -> "Signal":
        chosen = list(columns)
        if chosen == list(range(self.channels)):
            return self
        return replace(
            self,
            channels=len(chosen),
            read=lambda frames: (block[:, chosen] for block in self.read(frames)),
            names=tuple(self.names[each] for each in chosen if self.names),
            speakers=None,
            is_flat=True,
        )


def integer_block(values: Any) -> Block:
    """numpy on its own would make floats of large integers, or wrap unsigned ones."""
    if isinstance(values, np.ndarray) and np.can_cast(values.dtype, np.int64):
        return values.astype(np.int64)
    exact = np.array(values, object)
    try:
        return exact.astype(np.int64)
    except OverflowError:
        return exact
