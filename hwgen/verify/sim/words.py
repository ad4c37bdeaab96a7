"""Integer codes of any width as rows of little-endian bytes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hwgen.fixed.arithmetic import Codes

if TYPE_CHECKING:
    from hwgen.core import Core

Bytes = NDArray[np.uint8]


def to_bytes(codes: Codes, size: int) -> Bytes:
    """Two's complement, `size` bytes a code."""
    if size <= 8 and codes.dtype != object:
        return codes.astype("<i8").view(np.uint8).reshape(-1, 8)[:, :size]
    mask = (1 << 8 * size) - 1
    data = bytearray().join((code & mask).to_bytes(size, "little") for code in codes.tolist())
    return np.frombuffer(data, np.uint8).reshape(-1, size)


def from_bytes(rows: Bytes, signed: bool = True) -> Codes:
    """The code of each row."""
    if not signed:
        rows = np.pad(rows, [(0, 0), (0, 1)])
    count, size = rows.shape
    if size > 8:
        codes = [int.from_bytes(row.tobytes(), "little", signed=True) for row in rows]
        return np.array(codes, dtype=object)
    top_aligned = np.zeros((count, 8), np.uint8)
    top_aligned[:, 8 - size :] = rows
    extended: Codes = top_aligned.view("<i8")[:, 0] >> 8 * (8 - size)
    return extended


def beat_words(
    core: "Core", x: Codes, tuning: Mapping[str, Codes], junk: np.random.Generator
) -> Bytes:
    """A row for each sample: the input and then each tuning value, with junk in their padding."""
    tuning = {name: np.zeros(len(x), np.int64) for name in core.graph.side_bands} | dict(tuning)
    fields = [(core.inlet.port, part) for part in core.inlet.split(x).T]
    fields += [(port.format, tuning[name]) for name, port in core.graph.captured.items()]
    columns = []
    for format, codes in fields:
        column = to_bytes(codes, format.padded_bits // 8).copy()
        if spare := format.padded_bits - format.bits:
            column[:, -1] ^= junk.integers(1 << spare, size=len(x), dtype=np.uint8) << 8 - spare
        columns.append(column)
    return np.hstack(columns)


def random_codes(rng: np.random.Generator, bits: int, count: int) -> Codes:
    """Uniform over all the signed codes of `bits` bits."""
    size = -(-bits // 8)
    return from_bytes(rng.integers(256, size=(count, size), dtype=np.uint8)) >> 8 * size - bits


def verilog_literal(word: Bytes) -> str:
    return f"{8 * len(word)}'h{word[::-1].tobytes().hex()}"
