"""MATLAB's MAT-files, versions 4 to 7.

scipy's reader unpacks without limit and can crash the process on a damaged file, so the few
element types that hold coefficients are read here.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from hwgen.formats.coefficients.names import COMPLEX
from hwgen.formats.coefficients.numpy_file import TOO_LARGE, rows_of
from hwgen.formats.coefficients.reading import MAX_BYTES, MAX_NUMBERS, Options, Reading, Rows
from hwgen.formats.coefficients.variables import read_variables
from hwgen.support.errors import FileError

_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_STORED_V4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _TEXT, _DOUBLE, _SINGLE, _LAST_INTEGER, _OPAQUE = 2, 4, 6, 7, 15, 17
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_HEADER_BYTES = 128
_MAX_DEPTH = 4
_NO_ARRAY = "is an object, a cell or a sparse array; export the coefficients as plain arrays"

_Found = Iterator[tuple[str, Rows | str]]


def looks_like_mat(raw: bytes) -> bool:
    is_marked = raw.startswith(b"MATLAB") and raw[126:128] in (b"IM", b"MI")
    return is_marked or raw.startswith((b"MATLAB 7.3", b"\x89HDF")) or bool(_v4_order(raw))


def read_mat(raw: bytes, options: Options) -> Reading:
    if raw.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise FileError("is an HDF5 file, as of MATLAB's -v7.3; save it with save(..., '-v7')")
    try:
        order = _v4_order(raw)
        variables = dict(_version_4(raw, order) if order else _version_5(raw))
    except FileError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error):
        raise FileError("is no MAT-file, or a damaged one; save it again with -v7") from None
    return read_variables(variables, options)


def _v4_order(raw: bytes) -> str | None:
    for order, thousands in (("<", 0), (">", 1)) if len(raw) > 20 else ():
        code, _, _, is_complex, name_bytes = struct.unpack_from(f"{order}5I", raw)
        has_name = raw[20:21].isalpha() and raw[19 + name_bytes : 20 + name_bytes] == b"\0"
        if code // 100 == 10 * thousands and is_complex < 2 and name_bytes <= 64 and has_name:
            return order
    return None


def _version_4(raw: bytes, order: str) -> _Found:
    place = 0
    while place < len(raw):
        code, height, width, is_complex, name_bytes = struct.unpack_from(f"{order}5I", raw, place)
        name = raw[place + 20 : place + 20 + name_bytes].rstrip(b"\0").decode("latin-1")
        stored = np.dtype(order + _STORED_V4[code // 10 % 10])
        start = place + 20 + name_bytes
        place = start + height * width * stored.itemsize * (1 + is_complex)
        if is_complex or code % 10 == 2:
            yield name, COMPLEX if is_complex else _NO_ARRAY
        elif code % 10 == 0:
            yield name, _numbers(raw[start:place], stored, [height, width], is_real=True)


def _version_5(raw: bytes) -> _Found:
    order, allowance = {b"IM": "<", b"MI": ">"}[raw[126:128]], MAX_BYTES
    for sort, data in _elements(raw[_HEADER_BYTES:], order):
        if sort == _COMPRESSED:
            unpacker = zlib.decompressobj()
            data = unpacker.decompress(data, allowance + 1)
            if (allowance := allowance - len(data)) < 0:
                raise FileError(f"unpacks to over {MAX_BYTES >> 20} MB; save the filter alone")
            if not unpacker.eof:
                raise ValueError
            [(sort, data)] = _elements(data, order)
        if sort != _MATRIX:
            raise ValueError
        yield from _matrix(data, order, None, _MAX_DEPTH)


def _elements(raw: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    place = 0
    while place < len(raw):
        sort, size = struct.unpack_from(f"{order}2I", raw, place)
        if sort >> 16:  # Up to four bytes share the tag's eight.
            sort, size, start, place = sort & 0xFFFF, sort >> 16, place + 4, place + 8
        else:
            start = place + 8
            place = start + size + (0 if sort == _COMPRESSED else -size % 8)
        if start + size > min(place, len(raw)):
            raise ValueError
        yield sort, raw[start : start + size]


def _matrix(raw: bytes, order: str, field: str | None, depth: int) -> _Found:
    if not (parts := list(_elements(raw, order))):
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    sort = flags & 0xFF
    if sort == _OPAQUE:
        yield field or parts[1][1].decode("latin-1"), _NO_ARRAY
        return
    shape = np.frombuffer(parts[1][1][:256], f"{order}u4").tolist()
    name = field or parts[2][1].decode("latin-1")
    # What has no name is MATLAB's own store of objects.
    if not name or sort == _TEXT or flags & _IS_LOGICAL or 0 in shape:
        return
    if sort == _STRUCT and math.prod(shape) == 1 and depth:
        length = struct.unpack_from(f"{order}I", parts[3][1])[0]
        for index, (_, data) in enumerate(parts[5:]):
            key = parts[4][1][index * length : (index + 1) * length][:64].partition(b"\0")[0]
            yield from _matrix(data, order, f"{name}.{key.decode('latin-1')}", depth - 1)
    elif not _DOUBLE <= sort <= _LAST_INTEGER:
        yield name, _NO_ARRAY
    elif flags & _IS_COMPLEX:
        yield name, COMPLEX
    else:
        stored = np.dtype(order + _STORED[parts[3][0]])
        yield name, _numbers(parts[3][1], stored, shape, is_real=sort <= _SINGLE)


def _numbers(data: bytes, stored: np.dtype, shape: list[int], *, is_real: bool) -> Rows | str:
    """MATLAB stores whole doubles as narrow integers, so the class decides what they are."""
    if len(data) != math.prod(shape) * stored.itemsize:
        raise ValueError
    if math.prod(shape) > MAX_NUMBERS:
        return TOO_LARGE
    array = np.frombuffer(data, stored).reshape(shape, order="F")
    with np.errstate(all="ignore"):
        return rows_of(array.astype(float) if is_real else array)
