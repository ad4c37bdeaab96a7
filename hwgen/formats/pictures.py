"""Pictures in PNG and NPY files, as whole numbers by row, column and plane."""

import struct
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from hwgen.fixed.arithmetic import Codes
from hwgen.formats.arrays import NPY_MAGIC, read_header
from hwgen.support.errors import FileError

_PNG_MAGIC = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
"""Of PNG, by the number of planes."""


@dataclass(frozen=True, eq=False)
class Picture:
    planes: Codes
    """[row, column, plane]"""
    alpha: Codes | None = None
    bits: int | None = None
    """Those of a PNG: 8 or 16."""
    has_plane_axis: bool = True


def read_picture(path: Path, width: int, height: int) -> Picture:
    """The size is checked before any pixel is read."""

    def require_size(columns: int, rows: int) -> None:
        if (columns, rows) != (width, height):
            raise FileError(
                f"is {columns} x {rows} pixels, and the core is for {width} x {height};"
                f" set design.width = {columns} and design.height = {rows}, or resize the picture"
            )

    try:
        with path.open("rb") as file:
            head = file.read(26)
            file.seek(0)
            if head.startswith(_PNG_MAGIC) and head[12:16] == b"IHDR" and len(head) == 26:
                require_size(*struct.unpack(">II", head[16:24]))
                return _png(file, depth=head[24], colour_type=head[25])
            if not head.startswith(NPY_MAGIC):
                raise FileError("is neither PNG nor NPY; an image core takes one of those")
            header = read_header(file)
            if len(header.shape) not in (2, 3) or not 0 < (*header.shape, 1)[2] <= 256:
                raise FileError(f"has the shape {header.shape}; save rows by columns (by planes)")
            require_size(*header.shape[1::-1])
            file.seek(0)
            return _npy(np.load(file))
    except FileError as error:
        raise error.in_file(path) from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged or cut short"
        raise FileError(f"cannot be read: {cause}", file=str(path)) from None


def _npy(array: Any) -> Picture:
    if array.dtype.kind == "c" or not ((array == np.rint(array)) & (abs(array) < 2**62)).all():
        raise FileError("holds numbers that are not whole; save the pixels' codes as integers")
    return Picture(np.atleast_3d(array.astype(np.int64)), has_plane_axis=array.ndim == 3)


def _png(file: IO[bytes], depth: int, colour_type: int) -> Picture:
    from PIL import Image

    def decoded(raw_mode: str | None = None) -> Codes:
        file.seek(0)
        with warnings.catch_warnings(action="ignore"), Image.open(file, formats=["PNG"]) as image:
            if raw_mode:
                image.tile = [tile._replace(args=raw_mode) for tile in image.tile]
            mode = "RGB" if colour_type & 2 else "L"
            wanted = (
                image
                if depth == 16
                else image.convert(mode + ("A" if image.has_transparency_data else ""))
            )
            return np.atleast_3d(np.asarray(wanted).astype(np.int64))

    if depth < 16 or not colour_type:
        pixels = decoded()
    elif colour_type == 4:
        octets = decoded("RGBA")
        pixels = octets[..., ::2] << 8 | octets[..., 1::2]
    else:
        # Pillow keeps only the high byte of such samples. Read as little-endian, that is the low.
        pixels = decoded() << 8 | decoded("RGBA;16L" if colour_type == 6 else "RGB;16L")
    if pixels.shape[2] % 2:
        return Picture(pixels, bits=max(depth, 8), has_plane_axis=pixels.shape[2] > 1)
    return Picture(pixels[..., :-1], pixels[..., -1], max(depth, 8), pixels.shape[2] > 2)


def png_bytes(picture: Picture) -> bytes:
    """Pillow cannot write colour with 16 bits."""
    assert picture.bits
    pixels = picture.planes if picture.alpha is None else np.dstack([picture.planes, picture.alpha])
    height, width, planes = pixels.shape
    rows = np.ascontiguousarray(pixels, f">u{picture.bits // 8}").reshape(height, -1).view(np.uint8)
    # Filter 2: each byte minus the one above it.
    lines = np.insert(np.diff(rows, axis=0, prepend=np.uint8(0)), 0, 2, axis=1)
    header = struct.pack(">IIBBBBB", width, height, picture.bits, _COLOUR_TYPES[planes], 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(lines.tobytes()), b"IEND")
    return _PNG_MAGIC + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
