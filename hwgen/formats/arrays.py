"""The header of an NPY array, checked before any data is read. Nothing is ever unpickled."""

import math
import warnings
from dataclasses import dataclass
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from hwgen.support.errors import FileError

NPY_MAGIC = b"\x93NUMPY"


@dataclass(frozen=True)
class ArrayHeader:
    shape: tuple[int, ...]
    is_column_major: bool
    dtype: np.dtype[Any]

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read_header(file: IO[bytes]) -> ArrayHeader:
    """Leaves `file` at the first byte of data. The type is integer, real or complex."""
    npy = np.lib.format
    try:
        is_first_version = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # of a header that Python 2 wrote
            header = ArrayHeader(*read(file))
    except (ValueError, SyntaxError, TokenError, TypeError, IndexError, RecursionError):
        raise FileError("has a damaged NPY header; save it again with numpy.save") from None
    if header.dtype.kind not in "iufc" or min(header.shape, default=0) < 0:
        held = "pickled objects" if header.dtype.hasobject else f"values of type {header.dtype}"
        raise FileError(f"holds {held:.80}; save a plain array of numbers")
    return header
