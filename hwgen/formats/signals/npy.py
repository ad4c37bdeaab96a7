"""NPY files. They are read, not mapped, since mapped pages count as the process's memory."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hwgen.formats.arrays import read_header
from hwgen.formats.signals.signal import Block, Signal, integer_block
from hwgen.formats.text import open_bytes
from hwgen.support.errors import FileError


def open_npy(path: Path) -> Signal:
    with open_bytes(path) as file:
        header = read_header(file)
        start = file.tell()
        held = file.seek(0, os.SEEK_END) - start
    shape, dtype = header.shape, header.dtype
    is_complex = dtype.kind == "c"
    if len(shape) not in (1, 2):
        raise FileError(f"has the shape {shape}; save samples, or samples by channels")
    if held < header.data_bytes:
        raise FileError(f"is truncated: it is too short for the shape {shape}; save it again")
    if held > header.data_bytes:
        raise FileError("holds more after its array; save one array in each file")
    is_one_row = len(shape) == 2 and shape[0] == 1 and shape[1] > 1
    is_flat = len(shape) == 1 or is_one_row
    frames, channels = (shape[-1], 1) if is_flat else shape

    def read(count: int) -> Iterator[Block]:
        with open_bytes(path) as file:

            def items(first: int, number: int) -> Block:
                file.seek(start + first * dtype.itemsize)
                raw = file.read(number * dtype.itemsize)
                if len(raw) < number * dtype.itemsize:
                    raise FileError("was truncated while it was read; run again", file=str(path))
                return np.frombuffer(raw, dtype)

            for first in range(0, frames, count):
                rows = min(count, frames - first)
                if header.is_column_major:
                    columns = [items(each * frames + first, rows) for each in range(channels)]
                    block = np.stack(columns, axis=1)
                else:
                    block = items(first * channels, rows * channels).reshape(rows, channels)
                if is_complex:
                    block = np.stack([block.real, block.imag], axis=-1).reshape(rows, -1)
                with np.errstate(all="ignore"):  # what is not finite is refused later
                    block = block.astype(float) if dtype.kind in "fc" else integer_block(block)
                yield block

    return Signal(
        path=path,
        container="NPY",
        frames=frames,
        channels=channels * (1 + is_complex),
        is_integer=dtype.kind not in "fc",
        is_complex=is_complex,
        read=read,
        is_flat=is_flat,
        notes=("its one row is one channel",) if is_one_row else (),
    )


@contextmanager
def npy_writer(
    path: Path, *, channels: int, is_flat: bool, is_integer: bool, is_complex: bool = False
) -> Iterator[Callable[[Block], None]]:
    part, frames = "<i8" if is_integer and not is_complex else "<f8", 0
    descr, channels = ("<c16", channels // 2) if is_complex else (part, channels)
    with path.open("wb") as file:

        def write_header() -> int:
            # numpy pads the header so that the first axis can grow in place.
            shape = (frames,) if is_flat and channels == 1 else (frames, channels)
            file.seek(0)
            header = {"descr": descr, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            return file.tell()

        def write(block: Block) -> None:
            nonlocal frames
            frames += len(block)
            file.write(block.astype(part).tobytes())

        start = write_header()
        yield write
        end = write_header()
        assert end == start
