"""Samples with no header, as software radios record them. I and Q are two channels."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hwgen.formats.signals.signal import Block, Signal, WavCoding
from hwgen.formats.text import open_bytes
from hwgen.support.errors import FileError

_TYPE = re.compile(r"(c?)(?:([su])(8|16|32)|(f)(32|64))")
# The names of GNU Radio, UHD, SigMF, PortaPack and Universal Radio Hacker.
_ALIASES = {
    **dict.fromkeys(("cfile", "fc32", "complex", "complex64"), "cf32"),
    **dict.fromkeys(("sc16", "ci16", "c16", "complex32s"), "cs16"),
    **dict.fromkeys(("sc8", "ci8", "c8", "complex16s"), "cs8"),
    **{"complex16u": "cu8", "complex32u": "cu16", "fc64": "cf64", "ci32": "cs32", "sc32": "cs32"},
    **{"i8": "s8", "i16": "s16", "i32": "s32"},
}
_FRAMES_TO_CHECK = 4096


def raw_type(name: str) -> str | None:
    """The usual name, such as cs16, for a type's name or a file's ending."""
    name = name.lower().lstrip(".")
    name = _ALIASES.get(name, name)
    return name if _TYPE.fullmatch(name) else None


def open_raw(path: Path, name: str) -> Signal:
    parts = _TYPE.fullmatch(name)
    assert parts
    kind, bits = (parts[2] or parts[4]).replace("s", "i"), int(parts[3] or parts[5])
    dtype, channels = np.dtype(f"<{kind}{bits // 8}"), 2 if parts[1] else 1
    with open_bytes(path) as file:
        frames, spare = divmod(file.seek(0, os.SEEK_END), channels * dtype.itemsize)
    if spare:
        raise FileError(
            f"ends in the middle of a sample of {name}; copy it again, or name its type with"
            " --format"
        )
    signal = packed_signal(path, lambda: open_bytes(path), 0, dtype, frames, channels)
    if kind == "f" and frames:
        _require_plausible(next(signal.read(_FRAMES_TO_CHECK)), name)
    order = ", I then Q" if parts[1] else ""
    return signal.noting(f"{name}: little-endian with no header{order}")


def _require_plausible(block: Block, name: str) -> None:
    """Integers that are read as floats spread over every exponent."""
    sizes = np.abs(block[block != 0])
    if sizes.size and np.mean((sizes > 1e-20) & (sizes < 1e20)) < 0.75 and not sizes.max() < 1e20:
        raise FileError(f"does not hold {name} samples; name its type, as in --format cs16")


def packed_signal(
    path: Path,
    opened: Callable[[], BinaryIO],
    start: int,
    dtype: np.dtype[Any],
    frames: int,
    channels: int,
) -> Signal:
    """Integers are PCM, so an unsigned one has its zero at mid-scale."""
    bits, is_float = dtype.itemsize * 8, dtype.kind == "f"
    zero = 1 << (bits - 1) if dtype.kind == "u" else 0

    def read(count: int) -> Iterator[Block]:
        with opened() as file:
            file.seek(start)
            for first in range(0, frames, count):
                size = min(count, frames - first) * channels * dtype.itemsize
                raw = file.read(size)
                if len(raw) < size:
                    raise FileError("was truncated while it was read; run again", file=str(path))
                block = np.frombuffer(raw, dtype).reshape(-1, channels)
                with np.errstate(all="ignore"):  # what is not finite is refused later
                    block = block.astype(float) if is_float else block.astype(np.int64) - zero
                yield block

    return Signal(
        path=path,
        container="raw",
        frames=frames,
        channels=channels,
        is_integer=not is_float,
        read=read,
        coding=WavCoding(is_float, bits),
        notes=(f"unsigned, with {zero} as zero",) if zero else (),
    )
