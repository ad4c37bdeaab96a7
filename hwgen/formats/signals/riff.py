"""The chunks of a WAV file. libsndfile reads a cut file as a shorter sound, and says nothing."""

import os
import re
from dataclasses import dataclass
from typing import BinaryIO, Literal

from hwgen.support.errors import FileError

WAV_MAGICS = (b"RIFF", b"RIFX", b"RF64", b"BW64")
_EXTENSIBLE = 0xFFFE
_SPEAKERS_AT = 20
_MAX_CHUNKS = 4096
# A program that writes to a pipe declares 2 or 4 GB, less a header or a round amount of its own.
_PIPE_LENGTHS = (1 << 31, 1 << 32)
_PIPE_MARGIN = 1 << 17
_CHUNK_NAME = re.compile(rb"[ -~]{4}")


@dataclass(frozen=True, kw_only=True)
class Layout:
    starts: dict[bytes, int]
    """Where the body of each chunk begins, up to the data."""
    data_bytes: int
    frame_bytes: int
    speakers: int | None
    is_length_known: bool
    is_big_endian: bool
    stray_bytes: int
    """Those after the data, if they are no chunk."""


def read_layout(file: BinaryIO) -> Layout:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    head = file.read(12)
    if head[8:] != b"WAVE":
        raise FileError("is truncated, or is a RIFF file but no WAV; export it as WAV again")
    order: Literal["big", "little"] = "big" if head.startswith(b"RIFX") else "little"

    def field(at: int, count: int) -> int:
        file.seek(at)
        return int.from_bytes(file.read(count), order)

    starts: dict[bytes, int] = {}
    at = 12
    for _ in range(_MAX_CHUNKS):
        if at + 8 > size:
            raise FileError("is truncated before its samples begin; copy or export it again")
        file.seek(at)
        name, length = file.read(4), field(at + 4, 4)
        starts[name] = at + 8
        if name == b"data":
            break
        at += 8 + length + length % 2
    if not {b"fmt ", b"data"} <= starts.keys() or not field(starts[b"fmt "] + 12, 2):
        raise FileError("has a damaged WAV header; export it again")
    fmt, held = starts[b"fmt "], size - starts[b"data"]
    frame_bytes = field(fmt + 12, 2)
    if b"ds64" in starts:
        length = field(starts[b"ds64"] + 8, 8)
    is_huge = any(0 <= each - length <= _PIPE_MARGIN for each in _PIPE_LENGTHS)
    whole = field(starts[b"ds64"], 8) if b"ds64" in starts else field(4, 4)
    is_blank = length == 0 < held and (whole <= starts[b"data"] or whole >= size)
    is_length_known = not is_blank and not (is_huge and (length > held or whole + 8 < size))
    if not is_length_known:
        is_padded = held % frame_bytes == 1 and held % 2 == 0
        length = held - 1 if is_padded else held
    if length > held:
        raise FileError(
            f"is truncated: it holds {held // frame_bytes:,} of the {length // frame_bytes:,}"
            " samples that it declares; copy or export it again"
        )
    file.seek(starts[b"data"] + length)
    after = file.read(9)[length % 2 :]
    rest = held - length - length % 2
    is_chunk = _CHUNK_NAME.match(after) and int.from_bytes(after[4:8], order) <= rest - 8
    is_tag = after.startswith((b"ID3", b"TAG"))
    return Layout(
        starts=starts,
        data_bytes=length,
        frame_bytes=frame_bytes,
        speakers=field(fmt + _SPEAKERS_AT, 4) if field(fmt, 2) == _EXTENSIBLE else None,
        is_length_known=is_length_known,
        is_big_endian=order == "big",
        stray_bytes=0 if is_chunk or is_tag else max(rest, 0),
    )


def finish_header(file: BinaryIO, layout: Layout, speakers: int | None) -> None:
    """Sets what soundfile has no setting for."""
    if speakers is not None and layout.speakers is not None:
        file.seek(layout.starts[b"fmt "] + _SPEAKERS_AT)
        file.write(speakers.to_bytes(4, "little"))
    if b"PEAK" in layout.starts:
        # The time of writing would make the files of two equal runs differ.
        file.seek(layout.starts[b"PEAK"] + 4)
        file.write(bytes(4))
